"""Memory on awkward data: one origination month, histories of 480 months and twenty covariates, all at once."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import lmspark, parser, print_table, scratch, sets

_MONTHS, _LOANS_A_FILE = 480, 500


def panel(first: int, rng: np.random.Generator) -> pa.Table:
    rows = _LOANS_A_FILE * _MONTHS
    loan, age = np.divmod(np.arange(rows), _MONTHS)
    month = (np.datetime64("1980-01") + age).astype("datetime64[D]")
    status = np.where((age == _MONTHS - 1) & (loan % 2 == 0), "payoff", "")
    covariates = {f"x{n}": rng.integers(100, size=rows) / 4 for n in range(20)}
    return pa.table({"id": first + loan, "month": month, "status": status, **covariates})


def main() -> None:
    options = parser(__doc__, scale=1)
    options.add_argument("--loans", type=int, default=5000)
    arguments, rng = options.parse_args(), np.random.default_rng(1)
    names = [f"x{n}" for n in range(20)]
    with scratch(arguments.out, arguments.loans / 20_000) as folder:
        for first in range(0, arguments.loans, _LOANS_A_FILE):
            pq.write_table(panel(first, rng), folder / f"{first}.parquet")
        keys = sets(f"stack.covariates={names[:10]}", f"stack.at_landmark={names[10:]}")
        steps = {
            "clean": ["--input", folder / "*.parquet", *keys],
            "stack": [],
            "sample single": [],
            "verify": [],
        }
        timings = {step: lmspark(step, folder / "warehouse", *flags) for step, flags in steps.items()}
    title = f"{arguments.loans:,} loans, {arguments.loans * _MONTHS * (_MONTHS + 1) // 2:,} stacked rows"
    rows = [[step, f"{t.seconds:.1f}", f"{t.peak_bytes / 1e9:.2f}"] for step, t in timings.items()]
    print_table(title, ["command", "seconds", "peak GB"], rows)


if __name__ == "__main__":
    main()
