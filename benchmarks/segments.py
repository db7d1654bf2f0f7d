"""The fair test of `balanced`, at a fifth of backward's rows: hazards within bands that its `by` names, and others."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import cleaned_twin, lmspark, parser, print_table, read, scratch, sets

_BALANCED = {
    "balanced": "",
    "by": ", by=['credit_score']",
    "shares": ", shares={payoff=4}",
    "by_and_shares": ", by=['credit_score'], shares={payoff=4}",
}
_SAMPLES = ["backward", "vertical", *_BALANCED]
_SCORES = "credit_score=[660, 700, 740, 780]"
_BANDS = {"ltv": f"{_SCORES}, ltv=[85, 95, 105, 115]", "credit_score": _SCORES}


def relative_rmse(hazards: pd.DataFrame, *apart: str) -> pd.DataFrame:
    """By sample and event: the RMSE of hazards pooled over landmarks, over the original's root mean square."""
    sums = hazards.groupby(["dataset", "event", *apart])[["events", "at_risk"]].sum()
    pooled = (sums.events / sums.at_risk).unstack("dataset")
    squares = pooled[_SAMPLES].sub(pooled.original, axis=0) ** 2
    return np.sqrt(squares.groupby("event").mean().div((pooled.original**2).groupby("event").mean(), axis=0)).T


def judge(warehouse: Path, band: str) -> None:
    known = f"{band} != '(missing)'"
    hazards = read(warehouse, "hazards_by_segment").query(f"{known} and month_after_landmark > 1")
    errors = read(warehouse, "errors_by_segment").query(f"{known} and horizon == 36")
    early = hazards.query("month_after_landmark <= 36")
    for title, table, style in (
        ("relative RMSE, one hazard for each band and event", relative_rmse(hazards, band), ".2%"),
        ("relative RMSE, by month after the landmark", relative_rmse(early, band, "month_after_landmark"), ".2%"),
        ("relative RMSE, by calendar month", relative_rmse(hazards, band, "month"), ".2%"),
        ("MAE over 36 months at a single landmark", errors.pivot_table("mae", "dataset", "event"), ".1e"),
    ):
        table["mean"] = table.mean(axis=1)
        rows = [[name, *(format(value, style) for value in table.loc[name])] for name in _SAMPLES]
        print_table(f"Within {band} bands: {title}", ["sample", *table.columns], rows)


def main() -> None:
    arguments = parser(__doc__, scale=1).parse_args()
    with scratch(arguments.out, arguments.scale) as folder:
        warehouse = cleaned_twin(folder, arguments.scale, *sets("samples={backward={}, vertical={}}"))
        budget = json.loads(lmspark("sample backward --json", warehouse).out)["datasets"]["backward"]["rows"] // 5
        samples = [f"samples.{name}={{method='balanced', rows={budget}{keys}}}" for name, keys in _BALANCED.items()]
        for band, edges in _BANDS.items():  # a run fails unless `verify` finds each stratum's weight whole
            keys = sets(*samples, "hazards.bands=", f"hazards.bands={{{edges}}}", f"hazards.by=['{band}']")
            datasets = json.loads(lmspark("run --json", warehouse, *keys).out)
            judge(warehouse, band)
        overall = relative_rmse(read(warehouse, "hazards"), "landmark", "month").max(axis=1).map("{:.1e}".format)
        print_table("Without bands: relative RMSE of each hazard, at the worst event", ["sample", ""], overall.items())
        lmspark("report", warehouse, "--out", report := arguments.out / "report.html")

    rows = {name: datasets["datasets"][name]["rows"] for name in _SAMPLES}
    print_table(f"Rows. Balanced's budget is {budget:,}", ["sample", "rows"], rows.items())
    print(f"\n{report} has {report.stat().st_size / 1e6:.1f} MB.")
    sys.exit(any(abs(rows[name] / budget - 1) > 0.05 for name in _BALANCED))


if __name__ == "__main__":
    main()
