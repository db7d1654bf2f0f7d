"""The fair test of `balanced`: hazards within five credit-score bands, at a fifth of backward's rows."""

import json

import numpy as np
import pandas as pd

from benchmarks.common import cleaned_twin, lmspark, parser, print_table, read, scratch, sets

_SAMPLES = ["backward", "vertical", "balanced"]
_BANDS = "hazards={by=['credit_score'], bands={credit_score=[660, 700, 740, 780]}}"


def relative_rmse(hazards: pd.DataFrame, *apart: str) -> pd.DataFrame:
    """By sample and event: the RMSE of hazards pooled over landmarks, over the original's root mean square."""
    sums = hazards.groupby(["dataset", "event", "credit_score", *apart])[["events", "at_risk"]].sum()
    pooled = (sums.events / sums.at_risk).unstack("dataset")
    squares = pooled[_SAMPLES].sub(pooled.original, axis=0) ** 2
    return np.sqrt(squares.groupby("event").mean().div((pooled.original**2).groupby("event").mean(), axis=0)).T


def main() -> None:
    arguments = parser(__doc__, scale=1).parse_args()
    with scratch(arguments.out, arguments.scale) as folder:
        warehouse = cleaned_twin(folder, arguments.scale, *sets("samples={backward={}, vertical={}}", _BANDS))
        budget = json.loads(lmspark("sample backward --json", warehouse).out)["datasets"]["backward"]["rows"] // 5
        datasets = json.loads(lmspark("run --json", warehouse, *sets(f"samples.balanced.rows={budget}")).out)[
            "datasets"
        ]
        lmspark("report", warehouse, "--out", report := arguments.out / "report.html")
        overall = read(warehouse, "hazards").pivot(
            index=["landmark", "month", "event"], columns="dataset", values="hazard"
        )
        hazards = read(warehouse, "hazards_by_segment").query(
            "credit_score != '(missing)' and month_after_landmark > 1"
        )
        errors = read(warehouse, "errors_by_segment").query("credit_score != '(missing)' and horizon == 36")

    print(f"Balanced has {datasets['balanced']['rows']:,} rows for a budget of {budget:,}.")
    print(
        f"Its hazards are within {(overall.balanced - overall.original).abs().max(skipna=False):.1e} of the original's."
    )
    print(f"{report} has {report.stat().st_size / 1e6:.1f} MB.")
    for title, table, style in (
        ("Relative RMSE, one hazard for each band and event", relative_rmse(hazards), ".2%"),
        (
            "Relative RMSE, pooled by month after the landmark (2 to 36)",
            relative_rmse(hazards.query("month_after_landmark <= 36"), "month_after_landmark"),
            ".2%",
        ),
        ("Relative RMSE, pooled by calendar month", relative_rmse(hazards, "month"), ".2%"),
        (
            "MAE over 36 months at a single landmark and band, on average",
            errors.pivot_table("mae", "dataset", "event"),
            ".1e",
        ),
    ):
        table["mean"] = table.mean(axis=1)
        rows = [
            [name, datasets[name]["rows"], *(format(value, style) for value in table.loc[name])] for name in _SAMPLES
        ]
        print_table(title, ["sample", "rows", *table.columns], rows)


if __name__ == "__main__":
    main()
