"""Spark's JVM dies under a command, as when the system runs out of memory."""

import sys

import pytest

from tests.deployment.processes import run

pytestmark = pytest.mark.deployment

# The JVM is killed just after `clean`, and PySpark's own threads get time to notice.
COMMAND = """
import sys, time
from pyspark import SparkContext
from pyspark.sql import SparkSession
from lmspark._context.display import Terminal
from lmspark._cli.main import main

working = Terminal.working

def kill_before_sizes(self, stage):
    if stage == "sizes":
        while not SparkSession._instantiatedSession:
            time.sleep(0.1)
        time.sleep(2)
        SparkContext._gateway.proc.kill()
        time.sleep(2)
    return working(self, stage)

Terminal.working = kill_before_sizes
sys.exit(main(["run", "--input", "a.csv", "--warehouse", "warehouse"]))
"""


def test_the_cause_is_named_without_a_stack_trace(tmp_path):
    (tmp_path / "a.csv").write_text("id,month,status\n1,2001-01,\n")
    said = run(sys.executable, "-c", COMMAND, cwd=tmp_path, code=2)
    assert "Traceback" not in said
    assert "Java process ended" in said
