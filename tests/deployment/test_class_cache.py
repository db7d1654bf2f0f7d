"""A first run leaves Java's class archive, which later runs use, and can do without."""

import sys

import pytest

from tests.deployment.processes import run, wait_until

pytestmark = pytest.mark.deployment

COMMAND = """
from pathlib import Path
from pyspark import SparkContext
from lmspark._cli.main import main

assert main(["run", "--force", "--input", "a.csv", "--warehouse", "warehouse", "--set", "samples={}"]) == 0
print("mapped:", "a cache/lmspark/classes" in Path(f"/proc/{SparkContext._gateway.proc.pid}/maps").read_text())
"""


def test_it_is_made_once_and_a_damaged_one_does_no_harm(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("id,month,status\n1,2001-01,\n1,2001-02,death\n")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    (nice := tmp_path / "nice").write_text('#!/bin/sh\nshift 2\nexec "$@"\n')  # or other tests would starve it
    nice.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.delenv("LMSPARK_CLASS_CACHE")

    def uses_archive():
        return "mapped: True" in run(sys.executable, "-c", COMMAND, cwd=tmp_path)

    assert not uses_archive()
    folder = tmp_path / "a cache/lmspark/classes"
    wait_until(lambda: [*folder.glob("*.jsa")], 600)
    assert uses_archive()
    assert sorted(file.suffix for file in folder.iterdir()) == [".jsa", ".list"]

    [archive] = folder.glob("*.jsa")
    archive.chmod(0o600)
    with archive.open("r+b") as file:
        file.seek(archive.stat().st_size // 3)
        file.write(b"\xff" * 4096)
    assert not uses_archive()
