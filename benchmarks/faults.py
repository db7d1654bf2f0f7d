"""Kill a monthly run, which reads a further file and fits a model, at seeded random moments.

Each table must then be the old one or the new one, and the same command must finish the job.
"""

import random
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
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
    """The run's exit code and last line, or None if it ended before it could be struck."""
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
    return (run.returncode, (said.splitlines() or [""])[-1][:70]) if struck else None


def main() -> None:
    options = parser(__doc__, scale=0.0003)
    options.add_argument("--kills", type=int, default=30)
    options.add_argument("--seed", type=int, default=1)
    arguments = options.parse_args()
    draw, rows, passed = random.Random(arguments.seed), list[list[object]](), 0
    with scratch(arguments.out, arguments.scale) as folder:
        last_month, trial = folder / "last-month", folder / "trial"
        split_off(files := twin(folder, arguments.scale), b"201806|", further := folder / "201806.txt")
        lmspark("run", last_month, "--input", files, *sets(*_KEYS))
        further.rename(files / further.name)
        undisturbed = lmspark("run", shutil.copytree(last_month, trial))
        old, new = contents(last_month), contents(trial)
        while len(rows) < arguments.kills:
            victim, moment = _VICTIMS[len(rows) % len(_VICTIMS)], draw.uniform(1.5, undisturbed.seconds)
            shutil.rmtree(trial)
            outcome = disturb(shutil.copytree(last_month, trial), victim, moment)
            if outcome is None:
                continue
            found = contents(trial)
            states = Counter("new" if found[t] == new[t] else "old" if found[t] == old[t] else "TORN" for t in new)
            lmspark("run", trial)
            good = "TORN" not in states and contents(trial) == new
            passed += good
            rows.append([victim, f"{moment:.1f}", *outcome, dict(states), "yes" if good else "NO"])
            print(f"Fault {len(rows)} of {arguments.kills}:", *rows[-1], file=sys.stderr)
    print_table("Faults", ["victim", "second", "exit", "last line", "tables", "rerun equal"], rows)
    print(f"\n{passed} of {len(rows)} disturbed runs left whole tables and were finished by a rerun.")
    sys.exit(passed != len(rows))


if __name__ == "__main__":
    main()
