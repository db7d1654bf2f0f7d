"""Two costs that must not grow: cleaning's chunks with the number of buckets, and `status` with the stages run."""

import time
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.common import lmspark, parser, print_table, scratch, twin
from lmspark._cleaning.buckets import Buckets
from lmspark._sources.files.locate import locate
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options
from lmspark._sources.survey import survey
from lmspark._warehouse.runs import latest_runs, record
from lmspark._warehouse.warehouse import WarehouseStore

BUCKETS = {"the paper's data": 64, "100 times that": 8192}


def chunks(files: Path) -> None:
    found = survey(locate([str(files)], []), Options(), [])
    monthly = [source for source in found.sources if source.kind != "origination"]
    blocks = [rows for source in monthly for rows in Reader(source, Options(), found.types).rows(Reading())]

    def send(count: int) -> tuple[float, int]:
        start = time.process_time()
        size = sum(len(chunk) for _, chunk in Buckets(count).send(blocks))
        return time.process_time() - start, size

    runs = [[send(count) for count in BUCKETS.values()] for _ in range(5)]
    rows = [
        (name, count, f"{median(run[at][0] for run in runs):.2f}", runs[0][at][1])
        for at, (name, count) in enumerate(BUCKETS.items())
    ]
    print_table(f"{sum(map(len, blocks)):,} rows to chunks", ["for", "buckets", "CPU seconds", "bytes"], rows)


def status(files: Path, folder: Path) -> None:
    def seconds() -> str:
        return f"{median(lmspark('status', folder).seconds for _ in range(5)):.2f}"

    lmspark("run", folder, "--input", files)
    warehouse, rows = WarehouseStore(str(folder)), [("one run", seconds())]
    last = latest_runs(warehouse)["verify"]
    for _ in range(1000):
        record(warehouse, last := replace(last, number=last.number + 1), follows=last)
    print_table("status", ["after", "seconds"], [*rows, ("1,000 more stages", seconds())])


def main() -> None:
    flags = parser(__doc__, 0.1).parse_args()
    with scratch(flags.out, flags.scale) as folder:
        chunks(twin(folder, flags.scale))
        status(twin(folder, flags.scale), folder / "warehouse")


if __name__ == "__main__":
    main()
