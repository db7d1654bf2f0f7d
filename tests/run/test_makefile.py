"""What `make` runs before the demo."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.java
def test_the_look_for_java_finds_it_and_prints_nothing():
    root = Path(__file__).parents[2]
    [recipe] = [line for line in (root / "Makefile").read_text().splitlines() if "[java]" in line]
    command = recipe.partition("||")[0].replace("$(BIN)/python", sys.executable)
    done = subprocess.run(["sh", "-c", command], cwd=root, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
