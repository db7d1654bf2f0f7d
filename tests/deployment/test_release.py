"""Each released commit, installed from this repository's history, beside today's code."""

import json
import re
import shutil
from importlib.metadata import version

import pytest

from lmspark._sources.recognising.layouts import FURTHER
from tests.deployment.processes import BIN, ROOT, assert_same_tables, install, run
from tests.loans import month, write_rows
from tests.running import Lmspark, sets

pytestmark = pytest.mark.deployment
RELEASES = {"format 1": "034f44bd039a6ee9dc452ea461b8f320d9d0b03a"}
CONFIG = """
seed = 7
input = { paths = ["data"], through = "2018-05" }
macro = [{ name = "index", path = "index.csv", lag = 1 }]
hazards = { by = ["credit_score"], bands = { credit_score = [700, 750] } }
errors.horizons = [6]

[stack]
horizon = 6
landmarks = { from = "2017-01" }
covariates = ["credit_score", "upb"]
at_landmark = ["rate", "index"]

[samples]
uniform = {}
vertical = {}
horizontal = { fractions = { "2017-03" = 0.5 } }
single = {}
backward = { schedule = [[2, 1], [inf, 0.5]] }
balanced = { rows = 4000 }
"""
# What a program can have been written against, each item on a line.
SURFACE = """
import dataclasses, inspect, json, typing
import typer.main
import lmspark
from lmspark._cli.commands import app
from lmspark._config.model import Config
from lmspark._method.samplers import SAMPLERS

found = []
for name, command in typer.main.get_command(app).commands.items():
    found += [name, *(f"{name} {flag}" for parameter in command.params for flag in parameter.opts)]
for section, schema in {"": Config.model_json_schema(), **Config.model_json_schema()["$defs"]}.items():
    found += [f"{section}.{key}" for key in schema["properties"]]
found += [f"{name}.{key.name} = {key.default}" for name, kind in SAMPLERS.items() for key in dataclasses.fields(kind)
          if key.default is not dataclasses.MISSING]
for name in filter(lambda name: inspect.isfunction(getattr(lmspark, name)), lmspark.__all__):
    for at, p in enumerate(inspect.signature(getattr(lmspark, name)).parameters.values()):
        found.append(f"{name}({p.name}, {at if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind}, {p.default!r})")
print(json.dumps([*found, *lmspark.__all__]))
"""


@pytest.fixture(scope="module", params=RELEASES.values(), ids=RELEASES)
def released(request, tmp_path_factory):
    """A folder with the release's source, and with its own environment in venv/."""
    folder = tmp_path_factory.mktemp("released")
    run("git", "archive", "--prefix", "source/", "--output", folder / "source.tar", request.param, cwd=ROOT)
    shutil.unpack_archive(folder / "source.tar", folder)
    install(folder, "./source", f"pyspark=={version('pyspark')}")
    return folder


def test_its_warehouse_opens_and_refreshes_and_its_seed_gives_the_same_rows(released, tmp_path):
    def as_released(*arguments):
        return run(released / "venv/bin/lmspark", *arguments, cwd=tmp_path)

    def today(*arguments):
        return run(BIN / "lmspark", *arguments, cwd=tmp_path)

    as_released("synth", "--scale", 0.0005, "--out", "data")
    write_rows(tmp_path / "index.csv", ({"date": month(at), "value": at / 8} for at in range(96, 216)))
    (tmp_path / "lmspark.toml").write_text(CONFIG)
    as_released("run", "--conf", "lmspark.toml", "--warehouse", "old")
    old = Lmspark(tmp_path / "old")
    assert len(old.versions()) == 17
    theirs = old.copy(tmp_path / "theirs")

    assert {stage["state"] for stage in old.json("status")["stages"].values()} == {"fresh"}
    assert "checks passed" in today("verify", "--warehouse", "old")
    today("report", "--warehouse", "old", "--out", "report.html")
    assert "balanced" in (tmp_path / "report.html").read_text()

    june = sets("input.through=2018-06")
    as_released("run", "--warehouse", "theirs", *june)
    assert "Refreshed" in today("run", "--warehouse", "old", *june)
    assert_same_tables(old, theirs, FURTHER)
    today("run", "--conf", "lmspark.toml", "--warehouse", "new", *june)
    assert_same_tables(Lmspark(tmp_path / "new"), theirs, FURTHER)


def test_its_warehouse_stays_usable_without_raw_files_and_says_what_a_new_clean_corrects(released, tmp_path):
    (raw := tmp_path / "a.csv").write_text("id,duration,status\n1,2,no\n2,3,yes\n3,3,0\n")
    run(released / "venv/bin/lmspark", "clean", "--input", raw, "--warehouse", "w", "--set", "samples={}", cwd=tmp_path)
    old, hidden = Lmspark(tmp_path / "w"), raw.rename(tmp_path / "hidden")
    assert "read no and n as no event" in old.ok("status").err
    assert "lmspark clean --force" in run(BIN / "lmspark", "stack", "--warehouse", "w", cwd=tmp_path)
    assert len(old.rows("super_dataset")) == 6 + 10 + 10
    hidden.rename(raw)
    run(BIN / "lmspark", "clean", "--force", "--warehouse", "w", cwd=tmp_path)
    assert sorted(loan["status"] for loan in old.rows("loans")) == ["survival", "survival", "yes"]
    assert old.json("status")["corrections"] is None


def test_its_commands_flags_keys_and_functions_remain(released, tmp_path):
    then, now = (json.loads(run(b / "python", "-c", SURFACE, cwd=tmp_path)) for b in (released / "venv/bin", BIN))
    assert len(then) > 200
    assert set(then) - set(now) == set()
    assert {job.name for job in released.glob("source/jobs/*.py")} <= {job.name for job in ROOT.glob("jobs/*.py")}


def test_its_library_example_still_runs(released, spark):
    names = {"spark": spark}
    exec(re.search(r"```python\n(.*?)```", (released / "source/docs/library.md").read_text(), re.DOTALL)[1], names)
    assert names["super_dataset"].count() == 21 + 10 + 21 + 6
    assert {row.dataset for row in names["hazards"].collect()} == {"original", "super", "vertical"}
