"""Run every stage on the synthetic twin, from its text files, and print the paper's tables beside ours."""

import io
import json
import sys
from pathlib import Path

import pandas as pd

from benchmarks.common import lmspark, parser, print_table, read, scratch, twin

_PRINTED = Path(__file__).parent / "paper_tables"
_STATUSES = ["reo", "chargeoff", "payoff", "others", "survival"]
_SAMPLES = ["uniform", "vertical", "horizontal", "single", "backward"]
_FITTED = """
The data are a synthetic twin of the paper's, not Freddie Mac's file.
FITTED, so equal by construction: Appendices A, B and C's originals, and the rows of the panel and of the
  super dataset. Returning them shows that the pipeline counts rightly, and no more.
PREDICTED: the five samples' rows (Table 5.1) and their errors (Table 5.2)."""


def beside(title: str, printed: pd.DataFrame, ours: pd.DataFrame) -> bool:
    printed, ours = (
        printed[_STATUSES],
        ours.reindex(index=printed.index, columns=_STATUSES).fillna(0).astype(int),
    )
    rows = [
        [month, *(f"{printed.at[month, s]:,} / {ours.at[month, s]:,}" for s in _STATUSES)] for month in printed.index
    ]
    print_table(f"{title}: paper / ours", ["month", *_STATUSES], rows)
    return bool((printed == ours).all(axis=None))


def appendices(warehouse: Path) -> dict[str, bool]:
    def aligned(dataset: str) -> pd.DataFrame:
        shown = lmspark("show date_aligned", warehouse, "--landmark", "2016-07", "--dataset", dataset, "--csv")
        view = pd.read_csv(io.StringIO(shown.out))
        return view.set_index(view.month.str[:7])

    sizes = read(warehouse, "size_table").pivot(index="month", columns="status", values="count")
    cohort = pd.read_csv(_PRINTED / "cohort_2016_07.csv", index_col="month")
    tables = {
        "Appendix A": (pd.read_csv(_PRINTED / "size_table.csv", index_col="month"), sizes),
        "Appendix B, unstacked": (cohort, aligned("original")),
        "Appendix B, from the stored super dataset": (
            cohort[_STATUSES].mul(cohort.t, axis=0),
            aligned("super"),
        ),
    }
    hazards = read(warehouse, "hazards").query("dataset == 'original'")
    for landmark, printed in pd.read_csv(_PRINTED / "cohorts.csv", index_col="month").groupby("landmark"):
        cells = hazards[hazards.landmark == landmark]
        ours = cells.pivot(index="month", columns="event", values="events")
        ours["survival"] = cells.groupby("month").at_risk.first() - ours.sum(axis=1)
        tables[f"Appendix C, original at {landmark}"] = printed, ours
    return {f"{title} is equal, cell for cell": beside(title, *sides) for title, sides in tables.items()}


def table_5_1(warehouse: Path) -> dict[str, bool]:
    printed = pd.read_csv(_PRINTED / "sample_sizes.csv", index_col="sample").rows
    planned = json.loads(lmspark("plan", warehouse, "--json").out)["datasets"]
    counted = read(warehouse, "checks").query("name == 'rows'").set_index("table").found.astype(int)
    ours = {name: int(counted[f"sample_{name}"]) for name in _SAMPLES} | {"super": int(counted["super_dataset"])}
    panel = int(read(warehouse, "size_table")["count"].sum())
    rows = [
        [name, int(printed[name]), n, planned[name]["rows"], round(planned[name]["sd"])] for name, n in ours.items()
    ]
    rows.insert(0, ["original", int(printed["original"]), panel, "", ""])
    print_table("Table 5.1: rows", ["dataset", "paper", "ours", "expected", "standard deviation"], rows)
    return {
        "The panel and the super dataset have the paper's rows": (panel, ours["super"])
        == (printed["original"], printed["super"]),
        "Each sample is within 4 standard deviations of its expected rows": all(
            abs(ours[name] - planned[name]["rows"]) <= 4 * planned[name]["sd"] for name in _SAMPLES
        ),
    }


def table_5_2(warehouse: Path) -> dict[str, bool]:
    ours = read(warehouse, "errors").query("horizon == 36").rename(columns={"dataset": "sample"})
    both = pd.read_csv(_PRINTED / "errors.csv").merge(ours, on=["landmark", "event", "sample"], suffixes=("_paper", ""))
    measures = ["mae_paper", "mae", "rmse_paper", "rmse"]
    header = ["MAE, paper", "MAE, ours", "RMSE, paper", "RMSE, ours"]
    cells = [[r.landmark, r.event, r["sample"], *(f"{r[m]:.2e}" for m in measures)] for _, r in both.iterrows()]
    print_table("Table 5.2: errors over 36 months", ["landmark", "event", "sample", *header], cells)
    means = both.groupby("sample")[measures].mean().reindex(_SAMPLES)
    rows = [[name, *(f"{value:.2e}" for value in row)] for name, row in means.iterrows()]
    print_table("Table 5.2: means over its eight cells", ["sample", *header], rows)
    ranked = (means.mae.idxmin(), means.mae.idxmax()) == ("backward", "single")
    return {"Backward has the smallest mean MAE and single the largest": ranked}


def main() -> None:
    arguments = parser(__doc__, scale=1).parse_args()
    with scratch(arguments.out, arguments.scale) as folder:
        warehouse = folder / "warehouse"
        run = lmspark("run", warehouse, "--input", twin(folder, arguments.scale))
        print(run.out)
        verdicts = appendices(warehouse) | table_5_1(warehouse) | table_5_2(warehouse)
    print(_FITTED)
    print(f"\nThe whole run at scale {arguments.scale:g}: {run}.\n")
    if arguments.scale != 1:
        print("Only scale 1 can equal the paper.")
        return
    for claim, holds in verdicts.items():
        print(f"{'yes' if holds else 'NO ':3}  {claim}")
    sys.exit(not all(verdicts.values()))


if __name__ == "__main__":
    main()
