"""The benchmarks at a small scale, for correctness only."""

import sys

import pytest

from tests.deployment.processes import ROOT, run

pytestmark = pytest.mark.deployment


def benchmark(name, *flags, out):
    return run(sys.executable, "-m", f"benchmarks.{name}", "--out", out, *flags, cwd=ROOT)


def test_both_engines_and_the_three_rivals_agree(tmp_path):
    assert benchmark("stacking", "--scale", 0.0003, out=tmp_path).count(" yes |") == 5


def test_the_rivals_of_clean_agree(tmp_path):
    said = benchmark("whole_run", "--scale", 0.001, "--repeats", 1, out=tmp_path)
    assert "{'duckdb': True, 'polars': True}" in said


def test_a_killed_driver_and_a_killed_worker(tmp_path):
    assert "2 of 2 disturbed runs" in benchmark("faults", "--kills", 2, out=tmp_path)
