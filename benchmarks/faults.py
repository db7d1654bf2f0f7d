"""Kill a monthly run, which reads a further file and fits a model, at seeded random moments.

Each table must then be the old one or the new one, and the same command must finish the job.
"""

import random
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.common import lmspark, parser, print_table, read, scratch, sets, twin
from benchmarks.refresh import split_off

_VICTIMS = ("driver", "worker", "jvm", "driver", "worker", "ctrl-c")
_KEYS = ("samples={horizontal={}, backward={}}", "stack.horizon=12", "models.main={formula='ltv', penalty=0.01}")
# On a session that it is given, lmspark works in Spark's Python workers. Otherwise it has none.
_ON_A_SESSION = (
    "import sys; from lmspark._cli.main import main; from lmspark._compute.session import Needs, start_spark; "
    "start_spark(Needs(small=True)); sys.exit(main())"
)


def contents(warehouse: Path) -> dict[str, tuple[int, int]]:
    """Each table's rows and an order-free checksum. Reading fails if one does not open."""
    frames = {log.parent.name: read(warehouse, log.parent.name) for log in warehouse.glob("*/_delta_log")}
    del frames["runs"]
    for name in ("coefficients", "predictions", "projections", "scores", "calibration"):  # sums in any order
        frames[name] = frames[name].astype(dict.fromkeys(frames[name].select_dtypes("float"), "float32"))
    return {name: (len(f), int(pd.util.hash_pandas_object(f, index=False).sum())) for name, f in frames.items()}


def strike(driver: psutil.Process, victim: str) -> bool:
    """Only the run's own processes are ever signalled."""
    with suppress(psutil.Error):
        if victim in ("driver", "ctrl-c"):
            driver.send_signal(signal.SIGKILL if victim == "driver" else signal.SIGINT)
            return True
        for child in driver.children(recursive=True):
            # A worker is forked from Spark's Python daemon, and is running only while it has a task.
            busy_worker = "pyspark.daemon" in child.parent().cmdline() and child.status() == psutil.STATUS_RUNNING
            if busy_worker if victim == "worker" else child.name() == "java":
                child.kill()
                return True
    return False


def disturb(warehouse: Path, victim: str, moment: float) -> tuple[int, str] | None:
    """The run's exit code and the stage that it had reached, or None if it ended before it could be struck."""
    log = warehouse.with_suffix(".log")
    with log.open("w") as file:
        program = ["-c", _ON_A_SESSION] if victim == "worker" else ["-m", "lmspark"]
        command = [sys.executable, *program, "run", "--warehouse", str(warehouse)]
        run = subprocess.Popen(
            command, stdout=file, stderr=file, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        )
    driver, struck = psutil.Process(run.pid), False
    time.sleep(moment)
    while run.poll() is None and not (struck := strike(driver, victim)):
        time.sleep(0.01)
    run.wait(timeout=300)
    said = log.read_text()
    if "Traceback" in said and victim != "driver":
        sys.exit(f"A stack trace after {victim} at {moment:.1f} s:\n{said}")
    return (run.returncode, ["start", *re.findall(r"(?m)^(.+): started", said)][-1]) if struck else None


def main() -> None:
    options = parser(__doc__, scale=0.0003)
    options.add_argument("--kills", type=int, default=30)
    options.add_argument("--seed", type=int, default=1)
    options.add_argument("--jobs", type=int, default=1, help="trials at once")
    arguments = options.parse_args()
    with scratch(arguments.out, arguments.scale) as folder, ThreadPoolExecutor(arguments.jobs) as pool:
        split_off(files := twin(folder, arguments.scale), b"201806|", further := folder / "201806.txt")
        lmspark("run", last_month := folder / "last-month", "--input", files, *sets(*_KEYS))
        further.rename(files / further.name)
        calm = [shutil.copytree(last_month, folder / f"undisturbed-{job}") for job in range(arguments.jobs)]
        seconds = min(run.seconds for run in pool.map(partial(lmspark, "run"), calm))
        old, new = contents(last_month), contents(calm[0])

        def trial(number: int) -> list[object]:
            draw, victim = random.Random(f"{arguments.seed}/{number}"), _VICTIMS[number % len(_VICTIMS)]
            warehouse, outcome = folder / f"trial-{number}", None
            while outcome is None:
                shutil.rmtree(warehouse, ignore_errors=True)
                outcome = disturb(shutil.copytree(last_month, warehouse), victim, moment := draw.uniform(1, seconds))
            found = contents(warehouse)
            states = Counter("new" if found[t] == new[t] else "old" if found[t] == old[t] else "TORN" for t in new)
            lmspark("run", warehouse)
            good = "TORN" not in states and contents(warehouse) == new
            shutil.rmtree(warehouse)
            row: list[object] = [victim, f"{moment:.1f}", *outcome, dict(states), "yes" if good else "NO"]
            print(f"Fault {number + 1} of {arguments.kills}:", *row, file=sys.stderr)
            return row

        rows = [*pool.map(trial, range(arguments.kills))]
    passed = sum(row[-1] == "yes" for row in rows)
    print_table("Faults", ["victim", "second", "exit", "during", "tables", "rerun equal"], rows)
    print(f"\n{passed} of {len(rows)} disturbed runs left whole tables and were finished by a rerun.")
    sys.exit(passed != len(rows))


if __name__ == "__main__":
    main()
