"""`clean` on ten million rows of invented lab tests through `input.spread`, beside the same data already spread."""

from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.common import Measured, lmspark, parser, print_table, scratch, sets
from lmspark._warehouse.warehouse import WarehouseStore

_TESTS = ("alb", "alp", "alt", "ast", "bili", "chol", "creat", "gluc", "hgb", "plat")
_VISITS = 10  # a subject, over up to eight years
_KEYS = ("time.unit=days", "input.columns.time=day")


def write_labs(folder: Path, rows: int) -> None:
    """Write subjects.csv, wide.csv, and long.csv in CDISC's order: by subject, then test, then day."""
    draw, subjects = np.random.default_rng(1), rows // (len(_TESTS) * _VISITS)
    length = draw.integers(2 * _VISITS, 2922, subjects)
    shares = (np.arange(_VISITS) + draw.random((subjects, _VISITS))) / _VISITS
    day = np.floor(shares * (length[:, None] - _VISITS)).astype(np.int64) + np.arange(_VISITS)
    values = draw.lognormal(size=(subjects, len(_TESTS), _VISITS)).round(2)
    tables = {
        "subjects": {"id": np.arange(subjects), "duration": length, "status": draw.choice(2, subjects)},
        "wide": {"id": np.arange(subjects).repeat(_VISITS), "day": day.ravel()}
        | {test: values[:, number].ravel() for number, test in enumerate(_TESTS)},
        "long": {
            "id": np.arange(subjects).repeat(len(_TESTS) * _VISITS),
            "day": np.tile(day, len(_TESTS)).ravel(),
            "test": pa.array(_TESTS).take(np.tile(np.arange(len(_TESTS)).repeat(_VISITS), subjects)),
            "value": values.ravel(),
        },
    }
    plainly = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    for name, columns in tables.items():
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", plainly)


def main() -> None:
    arguments = parser(__doc__, 1)
    arguments.add_argument("--repeats", type=int, default=3)
    flags = arguments.parse_args()
    with scratch(flags.out, flags.scale) as folder:
        write_labs(folder, round(flags.scale * 1e7))
        keys = [*_KEYS, f"input.subjects={folder / 'subjects.csv'}"]
        keys_of = {"wide": keys, "long": [*keys, 'input.spread={name="test", value="value"}']}
        runs: dict[str, list[Measured]] = {name: [] for name in keys_of}
        for _ in range(flags.repeats):
            for name, file_keys in keys_of.items():
                file = folder / f"{name}.csv"
                runs[name].append(lmspark("clean", folder / name, "--input", file, "--force", *sets(*file_keys)))
        wide, long = (WarehouseStore(str(folder / name)).table("panel") for name in keys_of)
        if wide.digest is None or wide.digest != long.digest:
            raise SystemExit("The two panels differ.")
        seconds, lines = {name: median(run.seconds for run in runs[name]) for name in runs}, []
        for name in runs:
            ratio, peak = seconds[name] / seconds["wide"], max(run.peak_bytes for run in runs[name])
            lines.append((name, wide.rows, f"{seconds[name]:.1f}", f"{ratio:.2f}", f"{peak / 1e9:.2f}"))
    print_table("clean, with equal panels", ["file", "panel rows", "seconds", "ratio", "peak GB"], lines)


if __name__ == "__main__":
    main()
