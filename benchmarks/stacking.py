"""Stack one panel with both engines and three rivals, time the whole processes, and compare their rows."""

import shutil
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

import duckdb
from deltalake import DeltaTable

from benchmarks.common import cleaned_twin, lmspark, measure, parser, print_table, scratch, sets

_ROW_COVARIATES = ["rate", "upb", "delinquency", "credit_score", "ltv", "dti", "state"]
_AT_LANDMARK = ["rate", "upb", "delinquency"]
_OURS = ("arrow", "spark")


class Result(NamedTuple):
    way: str
    scale: float
    seconds: float
    peak_bytes: int
    size: int
    rows: int
    checksum: int


def fingerprint(files: list[str]) -> tuple[int, int]:
    """The number of rows, and an order-free checksum over every column, by DuckDB."""
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        rows = db.read_parquet(files, hive_partitioning=True)
        columns = ", ".join(f'"{name}"' for name in sorted(rows.columns))
        [(count, checksum)] = rows.aggregate(f"count(*), sum(hash({columns}))").fetchall()
    return count, checksum


def run(way: str, scale: float, warehouse: Path, repeats: int, covariates: bool) -> Result:
    out, timings = warehouse.with_name("rival"), []
    for _ in range(repeats):
        if way in _OURS:
            keys = [f"stack.covariates={_ROW_COVARIATES}", f"stack.at_landmark={_AT_LANDMARK}"] * covariates
            timings.append(lmspark("stack --force", warehouse, *sets(f"stack.engine={way}", *keys)))
        else:
            shutil.rmtree(out, ignore_errors=True)
            flags = ["--covariates", ",".join(_ROW_COVARIATES), "--at-landmark", ",".join(_AT_LANDMARK)]
            timings.append(measure(["benchmarks.peers", way, warehouse, out, *flags * covariates]))
    files = (
        DeltaTable(warehouse / "super_dataset").file_uris() if way in _OURS else [*map(str, out.glob("*/*.parquet"))]
    )
    seconds, peak = median(t.seconds for t in timings), max(t.peak_bytes for t in timings)
    return Result(way, scale, seconds, peak, sum(Path(file).stat().st_size for file in files), *fingerprint(files))


def main() -> None:
    options = parser(__doc__, scale=1)
    options.add_argument("--jvm-scale", type=float, default=0.05, help="for the two ways that write in the JVM")
    options.add_argument("--repeats", type=int, default=1, help="the median time is reported")
    options.add_argument("--covariates", action="store_true", help="ten of them, against DuckDB alone")
    arguments = options.parse_args()
    large, small = arguments.scale, min(arguments.scale, arguments.jvm_scale)
    ways = [("arrow", large), ("duckdb", large)]
    if not arguments.covariates:
        ways += [("polars", large), ("arrow", small), ("spark", small), ("self-join", small)]
    with scratch(arguments.out, large) as folder:
        warehouses = {scale: cleaned_twin(folder, scale) for scale in {scale for _, scale in ways}}
        results = [run(w, s, warehouses[s], arguments.repeats, arguments.covariates) for w, s in dict.fromkeys(ways)]

    ours = {result.scale: result for result in results if result.way == "arrow"}
    agree = [(r.rows, r.checksum) == (ours[r.scale].rows, ours[r.scale].checksum) for r in results]
    rows = [
        [
            f"lmspark, {r.way}" if r.way in _OURS else r.way,
            f"{r.scale:g}",
            r.rows,
            f"{r.seconds:.1f}",
            f"{r.rows / r.seconds / 1e6:.1f}",
            f"{r.seconds / ours[r.scale].seconds:.1f}×",
            f"{r.peak_bytes / 1e9:.2f}",
            f"{r.size / 1e6:.1f}",
            "yes" if same else "NO",
        ]
        for r, same in zip(results, agree, strict=True)
    ]
    header = ["way", "scale", "rows", "seconds", "M rows/s", "arrow's lead at that scale", "peak GB", "MB", "same rows"]
    print_table("The super dataset, as zstd Parquet by origination month", header, rows)
    sys.exit(not all(agree))


if __name__ == "__main__":
    main()
