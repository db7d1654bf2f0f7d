"""Commands and servers as separate processes, on loopback."""

import os
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil

from tests.running import in_order

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
ON_EXECUTORS = ("numpy", "pyarrow", "pandas", "dateutil", "pytz", "tzdata", "six")
UNSHARE = ["unshare", *["--user", "--map-root-user"] * bool(os.geteuid())]
SHORT_LIVED_JVM = "-XX:TieredStopAtLevel=1"  # these end before the optimising compiler would pay for itself


def environment(**changes):
    """A new shell's, with our environment first on PATH and nothing left by the tests' own Spark."""
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("PYSPARK", "SPARK", "PYTHONPATH"))}
    kept["SPARK_DAEMON_JAVA_OPTS"] = SHORT_LIVED_JVM
    kept["SPARK_SUBMIT_OPTS"] = f"{SHORT_LIVED_JVM} -Dspark.executor.extraJavaOptions={SHORT_LIVED_JVM}"
    return kept | {"PATH": f"{BIN}:{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"} | changes


def run(*command, cwd, env=None, code=0):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=env or environment(), capture_output=True, text=True, timeout=900
    )
    assert done.returncode == code, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout + done.stderr


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


@contextmanager
def started(command, log, env):
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), cwd=log.parent, env=env, stdout=file, stderr=file)
    try:
        yield process
    finally:
        if process.poll() is None:
            kill_tree(process)
        process.wait()


def assert_same_tables(one, other, added=(), reworded=None):
    """But for the columns that the first may have `added`. `reworded` maps its rejects' details to the other's."""
    assert one.versions().keys() == other.versions().keys()
    for name in one.versions().keys() - {"runs"}:
        rows = [{key: value for key, value in row.items() if key not in added} for row in one.rows(name)]
        if name == "rejects" and reworded:
            rows = [row | {"detail": reworded.get(row["detail"], row["detail"])} for row in rows]
        if name in ("coefficients", "predictions", "projections", "scores", "calibration"):  # sums in another order
            keys = [field.name for field in other.table(name).schema if field.type != "double"]
            frames = (its.table(name).to_pandas().sort_values(keys, ignore_index=True) for its in (one, other))
            pd.testing.assert_frame_equal(*frames, rtol=1e-9, atol=1e-13)
        else:
            assert in_order(rows) == in_order(other.rows(name)), name


def bare_python(folder, *more):
    """One that has what the docs ask of executors, and neither lmspark nor its other dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", "bare", cwd=folder)
    [site] = folder.glob("bare/lib/python*/site-packages")
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if package.name.startswith((*ON_EXECUTORS, *more)):
            (site / package.name).symlink_to(package)
    run(python := folder / "bare/bin/python", "-c", "import lmspark", cwd=folder, code=1)
    return python


def install(folder, *requirements):
    """Into folder/venv, with uv, whose cache makes a second copy of Spark cheap. Returns its programs' folder."""
    if not (folder / "venv").exists():
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
    run(BIN / "uv", "pip", "install", "--python", folder / "venv/bin/python", *requirements, cwd=folder)
    return folder / "venv/bin"


def oldest_libraries(folder, *more):
    """An environment with exactly the versions that the docs ask of executors. Returns its programs' folder."""
    floors = re.findall(r"^\| `(\w+)` \| ([\d.]+) \|", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    assert len(floors) == 3
    folder.mkdir()
    return install(folder, *(f"{name}=={floor}" for name, floor in floors), *more)


def git_url(folder):
    """A repository of the files as they are now, since the checkout may be shallow or have uncommitted work."""
    repository = folder / "repository"
    shutil.copytree(ROOT / "lmspark", repository / "lmspark")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = ["git", "-c", "user.name=lmspark", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--message", "The package"]):
        run(*git, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
