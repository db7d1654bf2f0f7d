"""Installed beside a Spark that pip does not know, and the oldest libraries. This stands in for a managed platform."""

import os
import re
import shutil

import pytest

from tests.deployment.processes import ROOT, assert_same_tables, environment, install, oldest_libraries, run
from tests.loans import MODELS
from tests.running import Lmspark
from tests.sources.test_formats import FILES

pytestmark = pytest.mark.deployment
# Commands in one process: each line of the argument is one.
COMMANDS = """
import shlex, sys
from lmspark._cli.main import main
for line in sys.argv[1].splitlines():
    print("exit", main(shlex.split(line)), flush=True)
"""


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """Its programs' folder, after the commands that the docs give."""
    folder = tmp_path_factory.mktemp("platform")
    programs = oldest_libraries(folder / "runtime", "pyspark==3.5.6", "pip")
    [known_to_pip] = programs.parent.glob("lib/*/site-packages/pyspark-*.dist-info")
    shutil.rmtree(known_to_pip)
    before = run(programs / "pip", "list", "--format=freeze", "--disable-pip-version-check", cwd=folder).split()

    for name in ("lmspark", "deploy"):
        shutil.copytree(ROOT / name, folder / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    section = (ROOT / "docs/operations.md").read_text().partition("### Beside a platform's own Spark")[2]
    commands = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
    run("bash", "-ec", commands, cwd=folder, env=shell(programs, PIP_COMPILE="false"))

    after = run(programs / "pip", "list", "--format=freeze", "--disable-pip-version-check", cwd=folder).split()
    assert set(before) < set(after)
    assert [package for package in after if "spark" in package] == ["lmspark==0.2.0"]
    return programs


def shell(programs, **changes):
    return environment(PATH=f"{programs}:{os.environ['PATH']}", **changes)


def test_the_driver_and_the_executors_work_on_the_oldest_libraries(platform, built, tmp_path):
    commands = [f"inspect {FILES}/visits.{kind}" for kind in ("csv", "xlsx", "dta", "sas7bdat", "rds")]
    commands += [
        "synth --scale 0.0002 --out twin",
        "clean --input twin --warehouse agency",
        f'run --conf {built.warehouse.parent}/lmspark.toml --warehouse w --set "{MODELS}"',
        "show holdout --warehouse w",
        "report --warehouse w",
        "doctor --warehouse w",
    ]
    said = run(platform / "python", "-c", COMMANDS, "\n".join(commands), cwd=tmp_path, env=shell(platform))
    assert re.findall(r"^exit (\d+)", said, re.MULTILINE) == ["0"] * len(commands), said
    assert " ".join(said.split()).count("numpy 1.26.4, pyarrow 15.0.2, pandas 1.5.3") == 2
    (local := built.copy(tmp_path / "local")).ok("run", "--set", MODELS)
    assert_same_tables(Lmspark(tmp_path / "w"), local)


def test_doctor_and_the_first_task_name_an_executors_library_that_is_too_old(platform, built, tmp_path):
    executors = oldest_libraries(tmp_path / "executors")
    install(tmp_path / "executors", "pyarrow==14.0.2")
    (tmp_path / "commands.py").write_text(COMMANDS)
    commands = f"doctor\nclean --input {built.warehouse.parent}/panel.csv --warehouse w"
    env = shell(platform, PYSPARK_PYTHON=str(executors / "python"), PYSPARK_DRIVER_PYTHON=str(platform / "python"))
    said = run(platform / "spark-submit", "--master", "local[1]", "commands.py", commands, cwd=tmp_path, env=env)
    assert re.findall(r"^exit (\d+)", said, re.MULTILINE) == ["2", "2"], said
    problem = "The Python of Spark's executors has pyarrow 14.0.2, and lmspark needs 15.0.2 or later."
    assert re.search(f"Spark +PROBLEM +{problem}", said)
    assert f"Error: {problem}" in said
    assert Lmspark(tmp_path / "w").versions() == {}
