"""`clean` on a million invented visits and on ten million, in order of date as a laboratory would export them."""

import json
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import lmspark, parser, print_table, scratch

_VISITS = 10  # a subject, over up to eight years


def write_visits(path: Path, rows: int) -> None:
    draw, subjects = np.random.default_rng(1), rows // _VISITS
    start, length = draw.integers(14_000, 18_000, subjects), draw.integers(_VISITS, 2922, subjects)
    shares = (np.arange(_VISITS) + draw.random((subjects, _VISITS))) / _VISITS
    day = (start[:, None] + np.floor(shares * (length[:, None] - _VISITS)) + np.arange(_VISITS)).ravel()

    def dates(days: np.ndarray) -> pa.Array:
        return pa.array(days.astype(np.int32), pa.date32())

    table = pa.table(
        {
            "id": np.arange(subjects).repeat(_VISITS),
            "time": dates(day),
            "start": dates(start.repeat(_VISITS)),
            "end": dates((start + length).repeat(_VISITS)),
            "status": draw.choice(3, subjects, p=[0.6, 0.3, 0.1]).repeat(_VISITS),
            **{name: pa.array(draw.lognormal(size=rows).round(2), mask=draw.random(rows) < 0.2) for name in "abc"},
        }
    )
    pyarrow.csv.write_csv(table.sort_by("time"), path, pyarrow.csv.WriteOptions(quoting_header="none"))


def main() -> None:
    arguments = parser(__doc__, 1)
    arguments.add_argument("--repeats", type=int, default=1)
    flags, rows = arguments.parse_args(), []
    with scratch(flags.out, flags.scale) as folder:
        for visits in (round(flags.scale * 1e6), round(flags.scale * 1e7)):
            write_visits(file := folder / f"{visits}.csv", visits)
            keys = ["--input", file, "--format", "visits", "--set", "time.clock=age", "--force", "--json"]
            runs = [lmspark("clean", folder / str(visits), *keys) for _ in range(flags.repeats)]
            panel = json.loads(runs[0].out)["cleaning"]["panel_rows"]
            rows.append(
                (
                    visits,
                    panel,
                    f"{median(r.seconds for r in runs):.1f}",
                    f"{max(r.peak_bytes for r in runs) / 1e9:.2f}",
                )
            )
    print_table("clean", ["visits", "panel rows", "seconds", "peak GB"], rows)


if __name__ == "__main__":
    main()
