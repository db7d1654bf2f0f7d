"""Bring an lmspark warehouse up to date once a month. docs/operations.md says how to install this DAG.

A run on any day of July takes the data through June.
"""

import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import BaseHook, dag, get_current_context, task

CONF = os.environ.get("LMSPARK_CONF", "/opt/lmspark/conf/production.toml")
JOBS = os.environ.get("LMSPARK_JOBS", "/opt/lmspark/jobs")
BIN = os.environ.get("LMSPARK_BIN", "/opt/lmspark/.venv/bin")  # lmspark's own environment, not Airflow's
CONNECTION = "lmspark_spark"
UNLESS_FAILED = "none_failed_min_one_success"  # the trigger rule after a stage that the config may lack


@task.short_circuit
def month_to_build() -> dict[str, Any] | None:
    """The flags and the stages for the month before the run's date.

    The run is skipped if the warehouse is already past that month, so a backfill never rolls it back.
    """
    BaseHook.get_connection(CONNECTION)  # without it, the operator would silently submit to YARN
    run = get_current_context()["dag_run"]
    first_of_this_month = (run.logical_date or run.run_after).replace(day=1)
    month = f"{first_of_this_month - timedelta(days=1):%Y-%m}"
    flags = ["--conf", CONF, "--set", f"input.through={month}"]
    status = json.loads(subprocess.check_output([f"{BIN}/lmspark", "status", "--json", *flags]))
    if status["last_month"] and status["last_month"] > month:
        print(f"Skipping {month}: the warehouse already holds {status['last_month']}.")
        return None
    return {"flags": flags, "stages": [*status["stages"]]}


@task
def flags(month: dict[str, Any]) -> list[str]:
    """The arguments that every stage takes."""
    return list(month["flags"])


@task
def flags_of_each(month: dict[str, Any], command: str) -> list[list[str]]:
    """The arguments for each stage with this command. If the config has none, Airflow skips the task."""
    stages = [stage.split() for stage in month["stages"]]  # such as ["sample", "uniform"]
    return [[*names, *month["flags"]] for group, *names in stages if group == command]


def job(stage: str) -> dict[str, Any]:
    """The keys of the operator that submits one stage."""
    return {
        "task_id": stage,
        "name": f"lmspark {stage}",
        "application": f"{JOBS}/{stage}.py",
        "conn_id": CONNECTION,
        "conf": {"spark.pyspark.driver.python": f"{BIN}/python"},
    }


@dag(
    schedule="@monthly",
    start_date=datetime(2009, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    # A retry skips what its first try finished.
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
)
def lmspark_monthly() -> None:
    month = month_to_build()
    shared = flags(month)
    clean, derive, sizes, stack, hazards, errors = (
        SparkSubmitOperator(**job(stage), application_args=shared)
        for stage in ("clean", "derive", "sizes", "stack", "hazards", "errors")
    )

    def for_each(command: str, trigger_rule: str = "all_success") -> Any:
        """A task that is mapped over the config's stages with this command."""
        arguments = flags_of_each.override(task_id=f"flags_of_each_{command}")(month, command)
        return SparkSubmitOperator.partial(**job(command), trigger_rule=trigger_rule).expand(application_args=arguments)

    samples = for_each("sample")
    fit = for_each("fit")
    predict = for_each("predict", UNLESS_FAILED)
    score = for_each("score", UNLESS_FAILED)
    # The gate: put whatever publishes after it.
    verify = SparkSubmitOperator(**job("verify"), application_args=shared)
    hazards.trigger_rule = UNLESS_FAILED
    clean >> derive >> sizes >> [stack, samples] >> hazards >> errors >> verify >> fit >> predict >> score


lmspark_monthly()
