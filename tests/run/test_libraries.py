"""The oldest libraries that lmspark runs on. tests/deployment runs the pipeline on them."""

import re
import tomllib
from pathlib import Path

import pytest

from lmspark import LmsparkError
from lmspark._libraries import FLOORS, check_libraries

ROOT = Path(__file__).parents[2]


def test_the_docs_give_the_floors():
    table = re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    assert dict(table) == FLOORS


def test_a_platforms_requirements_are_the_projects_without_spark_and_at_the_floors():
    expected = set()
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        name = re.match(r"[\w-]+", requirement)[0]
        if name in FLOORS:
            expected.add(re.sub(r">=[\d.]+", f">={FLOORS[name]}", requirement))
        elif name not in ("pyspark", "delta-spark"):
            expected.add(requirement)
    lines = (ROOT / "deploy/platform-requirements.txt").read_text().splitlines()
    assert {line for line in lines if not line.startswith("#")} == expected


@pytest.mark.parametrize(
    ("name", "too_old", "new_enough"),
    [("numpy", "1.26.3", "2.0.0rc1"), ("pyarrow", "9.0.0", "15.0.2"), ("pandas", "1.4.4", "1.10.0+vendor.1")],
)
def test_a_library_that_is_too_old_is_named(monkeypatch, name, too_old, new_enough):
    monkeypatch.setattr(f"{name}.__version__", new_enough)
    assert f"{name} {new_enough}" in check_libraries("This Python")
    monkeypatch.setattr(f"{name}.__version__", too_old)
    with pytest.raises(LmsparkError, match=f"This Python has {name} {too_old}, and lmspark needs {FLOORS[name]}"):
        check_libraries("This Python")
