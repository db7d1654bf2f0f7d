"""Commands and servers as separate processes, on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.running import in_order

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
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


def assert_same_tables(one, other):
    assert one.versions().keys() == other.versions().keys()
    for name in one.versions().keys() - {"runs"}:
        assert in_order(one.rows(name)) == in_order(other.rows(name)), name
