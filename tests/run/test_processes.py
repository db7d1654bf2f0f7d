"""The worker processes of long local work."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from lmspark import LmsparkError
from lmspark._compute.process_pool import ProcessPool
from lmspark._compute.scratch import Scratch
from lmspark._warehouse.files import DamagedFileError


def test_processes_share_a_scratch_file_and_pass_on_errors_and_their_end():
    def append(byte):
        return [(scratch.append(bytes([byte]) * 1000), byte, os.getpid()) for _ in range(500)]

    def damaged(path):
        raise DamagedFileError(path)

    with (
        closing(ProcessPool.start(2)) as processes,
        closing(Scratch.create()) as scratch,
        ThreadPoolExecutor(2) as pool,
    ):
        written = [row for rows in pool.map(processes.call, [append] * 20, range(20)) for row in rows]
        assert all(scratch.read(offset, 1000) == bytes([byte]) * 1000 for offset, byte, _ in written)
        assert len(pids := {pid for *_, pid in written} - {os.getpid()}) == 2
        assert processes.call(lambda _: [len(psutil.Process().open_files())], None) == [0]
        with pytest.raises(DamagedFileError, match=r"^x\.parquet is missing or damaged"):
            processes.call(damaged, "x.parquet")
        with pytest.raises(LmsparkError, match="A worker process ended"):
            processes.call(lambda _: os.kill(os.getpid(), signal.SIGKILL), None)
    assert not any(map(psutil.pid_exists, pids))


def test_a_busy_process_ends_with_a_killed_driver():
    program = """
import time
from lmspark._compute.process_pool import ProcessPool
ProcessPool.start(1).call(lambda _: print("busy", flush=True) or time.sleep(600), None)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as driver:
        assert driver.stdout.readline() == b"busy\n"
        driver.kill()
        assert driver.communicate(timeout=60)[0] == b""  # the pipe closes when its last writer has ended
