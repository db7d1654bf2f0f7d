"""Each stage of a run beside its best peer or its floor: tuned DuckDB and Polars, and an empty PySpark job."""

import json
import os
import shutil
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from unittest.mock import patch

import duckdb
import psutil
from deltalake import DeltaTable

from benchmarks.common import Measured, lmspark, measure, parser, print_table, scratch, twin

_PEERS, _EMPTY = ("duckdb", "polars"), "empty PySpark job"
_SMALL = Path(__file__).parents[2] / "shared/real/fannie/Performance_2007Q3.txt_0"


def agrees(warehouse: Path, peer: Path) -> bool:
    """On the loans that both keep, which must be nearly all: the same rows, by an order-free checksum."""
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        sides = {
            name: [
                db.read_parquet(files, hive_partitioning=True)
                for files in (DeltaTable(warehouse / name).file_uris(), f"{peer}/{name}/*/*")
            ]
            for name in ("loans", "panel")
        }
        ours, theirs = (its.project("id") for its in sides["loans"])
        ours.intersect(theirs).create("shared")
        for both in sides.values():
            columns = ", ".join(f'"{name}"::{kind}' for name, kind in zip(both[0].columns, both[0].types, strict=True))
            kept = (its.filter("id IN (FROM shared)") for its in both)
            if len({str(its.aggregate(f"count(*), sum(hash({columns}))").fetchall()) for its in kept}) > 1:
                return False
        return len(db.table("shared")) >= 0.99 * len(ours)


def wait_for_class_archive() -> None:
    """A machine's first run leaves a process that makes it."""
    while any("-Xshare:dump" in (its.info["cmdline"] or ()) for its in psutil.process_iter(["cmdline"])):
        time.sleep(1)


def main() -> None:
    options = parser(__doc__, scale=1)
    options.add_argument("--repeats", type=int, default=3, help="the median time is reported")
    options.add_argument("--small", type=Path, default=_SMALL, help="a small file; a small twin if it is not there")
    flags, runs = options.parse_args(), defaultdict[str, list[Measured]](list)
    with scratch(flags.out, flags.scale) as folder:
        files, warehouse = twin(folder, flags.scale), folder / "warehouse"
        small, same = flags.small if flags.small.exists() else twin(folder, 0.0002), {}

        def ours(command: str, given: Path) -> Measured:
            shutil.rmtree(warehouse, ignore_errors=True)
            return lmspark(command, warehouse, "--json", "--input", given)

        ours("run", small)
        wait_for_class_archive()
        for _ in range(flags.repeats):
            runs[_EMPTY].append(measure(["benchmarks.clean_peers", "empty"]))
            runs["small run"].append(ours("run", small))
            with patch.dict(os.environ, LMSPARK_CLASS_CACHE="0"):
                runs["small run, without the class archive"].append(ours("run", small))
            runs["run"].append(ours("run", files))
            runs["clean"].append(ours("clean", files))
            for peer in _PEERS:
                runs[peer].append(measure(["benchmarks.clean_peers", peer, files, folder / peer]))
                if peer not in same:
                    same[peer] = agrees(warehouse, folder / peer)
                shutil.rmtree(folder / peer)

    seconds = {name: median(run.seconds for run in its) for name, its in runs.items()}
    best = min(_PEERS, key=seconds.__getitem__)
    rows = []
    for name, its in runs.items():
        beside = _EMPTY if name.startswith(("small run", _EMPTY)) else best
        peak = max(run.peak_bytes for run in its) / 1e9
        each, ratio = ", ".join(f"{run.seconds:.1f}" for run in its), seconds[name] / seconds[beside]
        rows.append([name, f"{seconds[name]:.1f}", each, f"{peak:.2f}", f"{ratio:.2f} × {beside}"])
    print_table("Whole processes", ["what", "seconds", "each", "peak GB", "against"], rows)
    stages = [[json.loads(run.out)["stages"] for run in runs[name]] for name in ("run", "small run")]
    rows = [[name, *(f"{median(run[name]['seconds'] for run in its):.1f}" for its in stages)] for name in stages[0][0]]
    rows = [[*row, f"{seconds[best]:.1f}, {best}" if row[0] == "clean" else ""] for row in rows]
    print_table("Stages, in seconds", ["stage", "run", "its floor: the small run", "best peer"], rows)
    print(f"\nThe peers' rows equal ours: {same}")
    sys.exit(not all(same.values()))


if __name__ == "__main__":
    main()
