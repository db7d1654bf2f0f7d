"""What conf/mortgage.toml's four covariates add to the stages up to `sizes`, on the twin with invented series."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import cleaned_twin, lmspark, parser, print_table, read, scratch, sets


def invented_series(folder: Path, states: list[str]) -> str:
    draw, weeks = np.random.default_rng(1), pd.date_range("2005-01-06", "2019-01-01", freq="7D")
    pd.DataFrame({"date": weeks, "rate": (4.5 + np.sin(np.arange(len(weeks)) / 60)).round(2)}).to_csv(
        folder / "rate.csv", index=False
    )
    index = pd.DataFrame(index=pd.MultiIndex.from_product([states, range(2005, 2019), range(1, 5)]))
    index.assign(hpi=(200 + draw.normal(1, 3, len(index)).cumsum() % 150).round(2)).to_csv(
        folder / "hpi.csv", header=False
    )
    rate, hpi = (json.dumps(str(folder / name)) for name in ("rate.csv", "hpi.csv"))
    return f"macro=[{{name='mortgage_rate', path={rate}}}, {{name='hpi', path={hpi}, by='state', lag=5}}]"


def main() -> None:
    flags = parser(__doc__, 1).parse_args()
    expressions = tomllib.loads((Path(__file__).parents[1] / "conf/mortgage.toml").read_text())["derive"]
    with scratch(flags.out, flags.scale) as folder:
        warehouse = cleaned_twin(folder, flags.scale)
        macro = invented_series(folder, sorted(read(warehouse, "loans").state.dropna().unique()))
        keys = sets(macro, *(f"derive.{name}={json.dumps(text)}" for name, text in expressions.items()))
        runs = [lmspark("derive", warehouse, "--force", *keys) for _ in range(3)]
    print_table(
        "derive", ["seconds", "peak GB"], [(f"{run.seconds:.1f}", f"{run.peak_bytes / 1e9:.2f}") for run in runs]
    )


if __name__ == "__main__":
    main()
