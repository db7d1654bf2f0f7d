"""From Python on other sessions than our own: Spark Connect, Spark 3.5, and a notebook's kernel."""

import os
import sys

import pytest
from jupyter_client import KernelManager

from tests.deployment.processes import (
    BIN,
    assert_same_tables,
    bare_python,
    environment,
    free_port,
    git_url,
    install,
    listens,
    oldest_libraries,
    run,
    started,
    wait_until,
)
from tests.loans import MODELS
from tests.running import Lmspark, in_order
from tests.sources.test_formats import FILES

pytestmark = pytest.mark.deployment
# The session has no Delta JARs.
PROGRAM = """
import shutil, sys, tomllib
from pathlib import Path
from pyspark.sql import SparkSession
import lmspark

where, folder = sys.argv[1], Path(sys.argv[2])
builder = SparkSession.builder.remote(where) if where.startswith("sc:") else SparkSession.builder.master(where)
spark = builder.config("spark.sql.shuffle.partitions", 4).getOrCreate()
settings = sorted(spark.sql("SET").collect())
config = tomllib.loads((folder / "lmspark.toml").read_text())
config |= {"warehouse": "w", "input": {"paths": folder / "panel.csv"}}
warehouse = lmspark.run(config)
assert sorted(spark.sql("SET").collect()) == settings
print("joined", warehouse.table("super_dataset").join(warehouse.table("panel"), ["id", "month"]).count(), "rows")

rows = warehouse.table("panel", ["id", "month", "status", "rate", "region"])
rows.createOrReplaceTempView("raw")
lmspark.run({"warehouse": "from-table", "input": {"table": "raw"}}, stages="clean")
loans = lmspark.clean(rows).loans
picks = lmspark.sample(loans, "balanced", rows=7000)
print("the library stacked", lmspark.stack(loans, picks).count(), "rows")
try:
    lmspark.run(config | {"catalog": {"schema": "default"}}, stages="clean")
except lmspark.LmsparkError as error:
    print(error)
lmspark.run(sys.argv[3])
shutil.copytree("w", "fitted")
lmspark.run(config | tomllib.loads(sys.argv[4]) | {"warehouse": "fitted"})
"""
VISITS = f"""
warehouse = "visits"
input = {{ paths = "{FILES}/visits.dta", format = "visits", columns = {{ time = "visit" }} }}
time = {{ step = "week", clock = "age" }}
derive.rise = "marker - first(marker)"
clean.events.raised = "dose = 20"
stack.at_landmark = ["rise"]
samples = {{ single = {{}}, balanced = {{ rows = 1000, by = "rise" }} }}
"""


def assert_runs_as_locally(python, where, built, folder, env):
    (conf := folder / "visits.toml").write_text(VISITS)
    said = run(python, "-c", PROGRAM, where, built.warehouse.parent, conf, MODELS, cwd=folder, env=env)
    (local := Lmspark(folder / "local")).ok("run", "--conf", conf)
    assert_same_tables(Lmspark(folder / "visits"), local)
    assert_same_tables(Lmspark(folder / "w"), built)
    (local := built.copy(folder / "fitted-locally")).ok("run", "--set", MODELS)
    assert_same_tables(Lmspark(folder / "fitted"), local)
    assert in_order(Lmspark(folder / "from-table").rows("panel")) == in_order(built.rows("panel"))
    assert f"joined {len(built.table('super_dataset'))} rows" in said
    assert f"the library stacked {len(built.table('sample_balanced'))} rows" in said
    assert "catalog.schema needs Delta Lake" in said


def test_connect(built, tmp_path):
    port, log = free_port(), tmp_path / "server/log"
    log.parent.mkdir()
    settings = [f"spark.connect.grpc.binding.{key}" for key in ("address=127.0.0.1", f"port={port}")] + [
        "spark.ui.enabled=false"
    ]
    server = [
        "spark-submit",
        "--master",
        "local[2]",
        "--class",
        "org.apache.spark.sql.connect.service.SparkConnectServer",
    ]
    server += [*(part for setting in settings for part in ("--conf", setting)), "spark-internal"]
    python = str(bare_python(tmp_path))
    with started(server, log, environment(PYSPARK_PYTHON=python, PYSPARK_DRIVER_PYTHON=sys.executable)) as process:
        wait_until(lambda: listens(port) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        address, no_java = f"sc://127.0.0.1:{port}", environment(JAVA_HOME="/none", PATH="/none")
        assert_runs_as_locally(sys.executable, address, built, tmp_path, no_java)
        flags = ["--warehouse", "w", "--set", f"spark.master={address}"]
        assert "see each other's files" in run(BIN / "lmspark", "doctor", *flags, cwd=tmp_path, env=no_java)
        assert "checks passed" in run(BIN / "lmspark", "verify", *flags, cwd=tmp_path, env=no_java)


@pytest.mark.parametrize("version", os.environ.get("LMSPARK_TEST_SPARKS", "3.5.6").split())
def test_an_older_spark(built, tmp_path, version):
    """The driver has the newest libraries, and the executors have only the oldest that the docs allow."""
    programs = install(tmp_path, "pip")
    run(programs / "pip", "install", "--no-compile", f"pyspark=={version}", git_url(tmp_path), cwd=tmp_path)
    executors = programs
    if version.startswith("3."):  # Spark 4 has higher floors of its own
        executors = oldest_libraries(tmp_path / "executors")
    env = environment(PATH=f"{programs}:{os.environ['PATH']}", PYSPARK_PYTHON=str(executors / "python"))
    env["PYSPARK_DRIVER_PYTHON"] = str(programs / "python")
    assert_runs_as_locally(programs / "python", "local[2]", built, tmp_path, env)
    flags = ["--warehouse", "w", "--set", "stack.engine=spark", "--set", "catalog.schema=risk"]
    assert "the spark engine" in run(programs / "lmspark", "stack", *flags, cwd=tmp_path, env=env)
    assert in_order(Lmspark(tmp_path / "w").rows("super_dataset")) == in_order(built.rows("super_dataset"))


def test_a_notebook_shows_progress(built, tmp_path):
    kernel, shown = KernelManager(transport="ipc", ip=str(tmp_path / "k")), []
    kernel.start_kernel(cwd=str(tmp_path), env=environment())
    try:
        client = kernel.client()
        client.start_channels()
        client.wait_for_ready(120)
        config = {"warehouse": "w", "input": {"paths": str(built.warehouse.parent / "panel.csv")}}
        reply = client.execute_interactive(
            f"import lmspark; lmspark.run({config}, stages=['clean', 'sizes'])", output_hook=shown.append, timeout=300
        )
        client.stop_channels()
    finally:
        kernel.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply
    lines = [m["content"]["data"]["text/plain"] for m in shown if m["msg_type"] == "update_display_data"]
    assert any(line.startswith("sizes: ") and "done in" not in line for line in lines)
    assert lines[-1].startswith("sizes: done in")
