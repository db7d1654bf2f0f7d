"""Airflow, in its own environment, runs the DAG. Its tasks are the jobs under spark-submit --master local[2]."""

import json
import os
from pathlib import Path

import pytest

from tests.deployment.processes import BIN, ROOT, assert_same_tables, environment, run
from tests.loans import random_book, write_panel
from tests.running import Lmspark

pytestmark = pytest.mark.deployment
CONFIG = """
warehouse = "scheduled"
input.paths = ["panel.csv"]
samples = { horizontal = {}, single = {} }
models.main = { formula = "age_at_landmark", penalty = 0.001 }
predict = { within = 3, landmarks.every = 3 }
"""


def test_two_months_equal_one_direct_run_and_a_backfill_changes_nothing(tmp_path):
    assert "LMSPARK_TEST_AIRFLOW" in os.environ, "run `make test-deployment`, which installs Airflow"
    airflow = Path(os.environ["LMSPARK_TEST_AIRFLOW"], "bin/airflow")
    book = [loan._replace(entry=loan.entry + 120, exit=loan.exit + 120) for loan in random_book(1, 60, 12)]
    write_panel(tmp_path / "panel.csv", book)  # 2011
    (conf := tmp_path / "lmspark.toml").write_text(CONFIG)
    env = environment(
        AIRFLOW_HOME=str(tmp_path / "airflow"),
        AIRFLOW__CORE__DAGS_FOLDER=str(ROOT / "deploy/airflow"),
        AIRFLOW__CORE__LOAD_EXAMPLES="false",
        AIRFLOW__API__HOST="127.0.0.1",
        AIRFLOW_CONN_LMSPARK_SPARK=json.dumps({"conn_type": "spark", "host": "local[2]"}),
        LMSPARK_CONF=str(conf),
        LMSPARK_JOBS=str(ROOT / "jobs"),
        LMSPARK_BIN=str(BIN),
    )
    scheduled, direct = Lmspark(tmp_path / "scheduled"), Lmspark(tmp_path / "direct")

    def run_dag(date):
        return run(airflow, "dags", "test", "lmspark_monthly", date, cwd=tmp_path, env=env)

    run(airflow, "db", "migrate", cwd=tmp_path, env=env)
    run_dag("2011-10-01")
    assert scheduled.json("status")["last_month"] == "2011-09"
    assert "Refreshed" in run_dag("2011-11-01")
    versions = scheduled.versions()
    assert "Skipping 2011-09" in run_dag("2011-10-02")
    assert scheduled.versions() == versions

    flags = ["--conf", conf, "--warehouse", direct.warehouse, "--set", "input.through=2011-10"]
    run("spark-submit", "--master", "local[2]", ROOT / "jobs/run.py", *flags, cwd=tmp_path, env=env)
    assert_same_tables(scheduled, direct)
    assert len(scheduled.table("scores"))
