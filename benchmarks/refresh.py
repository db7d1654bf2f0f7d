"""`clean`, `sizes` and `stack` for a further month's file, beside the same from nothing, on a running Spark."""

import shutil
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import lmspark
from benchmarks.common import parser, print_table, scratch, twin
from lmspark._compute.session import Needs, start_spark
from lmspark._warehouse.warehouse import WarehouseStore

_STAGES = ["clean", "sizes", "stack"]
_WAYS = ("refreshed", "rebuilt")


def split_off(files: Path, month: bytes, to: Path) -> None:
    """Move that month's lines out of the performance file."""
    [whole], earlier = files.glob("*_time.txt"), to.with_name("earlier")
    with whole.open("rb") as lines, earlier.open("wb") as old, to.open("wb") as new:
        for line in lines:
            (new if line.startswith(month, line.index(b"|") + 1) else old).write(line)
    earlier.rename(whole)


def main() -> None:
    options = parser(__doc__, scale=1)
    options.add_argument("--repeats", type=int, default=3, help="the median time is reported")
    flags, times = options.parse_args(), defaultdict[str, list[list[float]]](list)
    with scratch(flags.out, flags.scale) as folder:
        files, spark = twin(folder, flags.scale), start_spark(Needs())
        split_off(files, b"201806|", further := folder / "201806.txt")

        def run(name: str) -> list[float]:
            config, start = {"warehouse": folder / name, "input": {"paths": files}, "samples": {}}, time.perf_counter()
            stages = lmspark.run(config, spark=spark, stages=_STAGES).summary["stages"]
            return [time.perf_counter() - start, *(stages[stage]["seconds"] for stage in _STAGES)]

        run("last month")
        further.rename(files / further.name)
        for _ in range(flags.repeats):
            for name in _WAYS:
                shutil.rmtree(folder / name, ignore_errors=True)
            shutil.copytree(folder / "last month", folder / "refreshed")
            for name in _WAYS:
                times[name].append(run(name))
        both = [WarehouseStore(str(folder / name)) for name in _WAYS]
        same = all(
            len({its.table(name).digest for its in both}) == 1 for name in ("loans", "panel", "rejects", "size_table")
        )
        same &= lmspark.run({"warehouse": folder / "refreshed"}, spark=spark, stages="verify").summary["passed"]
    medians = {name: np.median(its, axis=0) for name, its in times.items()}
    print_table("Seconds", ["way", "all", *_STAGES], [[name, *its.round(1)] for name, its in medians.items()])
    print(f"\nThe refresh takes {medians['refreshed'][0] / medians['rebuilt'][0]:.2f} of the time.")
    print(f"The tables are equal, and the refreshed stacks pass verify: {same}")
    sys.exit(not same)


if __name__ == "__main__":
    main()
