"""Each released commit, installed from this repository's history, beside today's code."""

import fnmatch
import json
import pickle
import re
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import pytest

from lmspark._sources.recognising.layouts import COVARIATES_ADDED_IN_RULES_2
from tests.deployment.processes import BIN, ROOT, assert_same_tables, environment, install, run
from tests.deployment.release_results import assert_holds_table, assert_holds_warehouse, differences
from tests.loans import month, write_rows
from tests.running import Lmspark, sets

pytestmark = pytest.mark.deployment
FIRST = "034f44bd039a6ee9dc452ea461b8f320d9d0b03a"  # warehouses of format 1
WITH_MODELS = "09e4fd72c4f12ef4d610b3a693af079b55da8c09"  # and saved models of format 1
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


def build(commit, folder):
    """Put the release's source in the folder, and its own environment in venv/."""
    run("git", "archive", "--prefix", "source/", "--output", folder / "source.tar", commit, cwd=ROOT)
    shutil.unpack_archive(folder / "source.tar", folder)
    install(folder, "./source", f"pyspark=={version('pyspark')}")
    return folder


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    return build(FIRST, tmp_path_factory.mktemp("first"))


@pytest.fixture(scope="module")
def models_release(tmp_path_factory):
    return build(WITH_MODELS, tmp_path_factory.mktemp("with-models"))


@pytest.fixture(params=["first_release", "models_release"])
def released(request):
    return request.getfixturevalue(request.param)


class Outcome(NamedTuple):
    """Of release_program.py."""

    folder: Path
    results: dict
    used: set

    def warehouse(self, name):
        return Lmspark(self.folder / name)


def run_script(name, release, folder):
    """With that release, or with this checkout's code if there is none."""
    python = release / "venv/bin/python" if release else BIN / "python"
    env = environment() if release else environment(PYTHONPATH=str(ROOT))
    return run(python, ROOT / "tests/deployment" / name, cwd=folder, env=env)


def run_program(release, folder):
    run_script("release_program.py", release, folder)
    return Outcome(folder, *pickle.loads((folder / "outcome.pickle").read_bytes()))


def surface(release, folder):
    return json.loads(run_script("release_surface.py", release, folder))


@pytest.fixture(scope="module")
def then(models_release, tmp_path_factory):
    return run_program(models_release, tmp_path_factory.mktemp("then"))


def test_the_program_uses_all_that_its_release_offers(models_release, then, tmp_path):
    names = surface(models_release, tmp_path)["names"]
    assert len(names) > 300
    assert [name for name in names if not fnmatch.filter(then.used, name)] == []


def test_the_program_gives_the_same_results_today(then, tmp_path):
    today = run_program(None, tmp_path)
    assert list(differences(today.results, then.results, "results")) == []
    warehouses = [marker.parent.name for marker in then.folder.glob("*/_lmspark.json")]
    assert len(warehouses) == 10
    for name in warehouses:
        assert_holds_warehouse(today.warehouse(name), then.warehouse(name))


@pytest.mark.parametrize("name", ["clinic", "ages", "intervals", "panel", "panel-refreshed", "borrowed", "demo"])
def test_what_the_program_built_is_fresh(then, name):
    warehouse = then.warehouse(name)
    built = {row["stage"] for row in warehouse.rows("runs")}
    states = {stage: found["state"] for stage, found in warehouse.json("status")["stages"].items() if stage in built}
    assert set(states.values()) == {"fresh"}, states


def test_its_visits_and_models_are_skipped_verified_and_reported(then, spark, tmp_path):
    clinic = then.warehouse("clinic").copy(tmp_path / "clinic")
    assert {stage["outcome"] for stage in clinic.json("run")["stages"].values()} == {"skipped"}
    assert "checks passed" in clinic.ok("verify").out
    clinic.ok("report", "--out", tmp_path / "report.html")
    assert "worst_at_landmark" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("name", ["clinic", "ages"])
@pytest.mark.parametrize("as_files", [False, True], ids=["in place", "as files"])
def test_its_saved_models_give_the_same_risks(then, tmp_path, name, as_files):
    theirs = then.warehouse(name)
    ours = theirs.copy(tmp_path / name)
    saved = {file.stem: file for file in theirs.warehouse.glob("models/*.json")}
    assert {model: json.loads(file.read_text())["version"] for model, file in saved.items()} == {"logit": 1, "cox": 1}
    flags = sets(*(f"models.{model}={{file='{file}'}}" for model, file in saved.items())) if as_files else []
    assert ours.json("predict", "--force", *flags)["stages"]["predict"]["outcome"] == "built"
    assert theirs.table("predictions")["risk"].null_count == 0
    for table in ("predictions", "projections", "coefficients"):
        assert_holds_table(ours.table(table), theirs.table(table), table)
    if not as_files:
        ours.ok("score")
        assert_holds_warehouse(ours, theirs)


def test_its_visits_and_models_refresh_as_they_did(then, tmp_path):
    ours, theirs = then.warehouse("clinic").copy(tmp_path / "clinic"), then.warehouse("clinic-refreshed")
    stages = ("clean", "derive", "stack", "fit", "predict", "score")
    assert "Refreshed" in "".join(ours.ok(stage, *sets("input.through=2020-10")).err for stage in stages)
    assert_holds_warehouse(ours, theirs)


def test_its_panel_takes_a_further_file_as_it_did(then, tmp_path):
    ours = then.warehouse("panel").copy(tmp_path / "panel")
    ours.ok("clean", "--conf", then.folder / "panel.toml", "--input", *then.folder.glob("20*.csv"))
    assert "Refreshed" in ours.ok("stack").err
    assert_holds_warehouse(ours, then.warehouse("panel-refreshed"))


def test_the_first_warehouse_opens_and_refreshes_and_its_seed_gives_the_same_rows(first_release, tmp_path):
    def as_released(*arguments):
        return run(first_release / "venv/bin/lmspark", *arguments, cwd=tmp_path)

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
    reworded = {"two rows for 2013-08 differ in upb": "two different rows for 2013-08"}
    assert_same_tables(old, theirs, COVARIATES_ADDED_IN_RULES_2, reworded)
    today("run", "--conf", "lmspark.toml", "--warehouse", "new", *june)
    assert_same_tables(Lmspark(tmp_path / "new"), theirs, COVARIATES_ADDED_IN_RULES_2, reworded)


def test_the_first_warehouse_needs_no_raw_files_and_says_what_a_new_clean_corrects(first_release, tmp_path):
    (raw := tmp_path / "a.csv").write_text("id,duration,status\n1,2,no\n2,3,yes\n3,3,0\n")
    flags = ["--input", raw, "--warehouse", "w", "--set", "samples={}"]
    run(first_release / "venv/bin/lmspark", "clean", *flags, cwd=tmp_path)
    old, hidden = Lmspark(tmp_path / "w"), raw.rename(tmp_path / "hidden")
    assert "read no and n as no event" in old.ok("status").err
    assert "lmspark clean --force" in run(BIN / "lmspark", "stack", "--warehouse", "w", cwd=tmp_path)
    assert len(old.rows("super_dataset")) == 6 + 10 + 10
    hidden.rename(raw)
    run(BIN / "lmspark", "clean", "--force", "--warehouse", "w", cwd=tmp_path)
    assert sorted(loan["status"] for loan in old.rows("loans")) == ["survival", "survival", "yes"]
    assert old.json("status")["corrections"] is None


def test_its_commands_flags_keys_and_functions_remain(released, tmp_path):
    offered, offers = surface(released, tmp_path), surface(None, tmp_path)
    assert len(offered["names"]) > 200
    assert set(offered["names"]) - set(offers["names"]) == set()
    assert set(offered["promises"]) - set(offers["promises"]) == set()
    assert {job.name for job in released.glob("source/jobs/*.py")} <= {job.name for job in ROOT.glob("jobs/*.py")}


def test_its_library_example_still_runs(released, spark):
    names = {"spark": spark}
    examples = re.findall(r"```python\n(.*?)```", (released / "source/docs/library.md").read_text(), re.DOTALL)
    exec(next(example for example in examples if "the paper's four loans" in example), names)
    assert names["super_dataset"].count() == 21 + 10 + 21 + 6
    assert {row.dataset for row in names["hazards"].collect()} == {"original", "super", "vertical"}
