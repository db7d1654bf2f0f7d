"""Coefficients of a hazard model fitted on each sample, beside those from the whole super dataset."""

import io
from contextlib import redirect_stdout
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import statsmodels.api as sm
from deltalake import DeltaTable

from benchmarks.common import cleaned_twin, parser, print_table, scratch, sets
from lmspark._cli.main import main as lmspark

_SAMPLES = ["uniform", "vertical", "horizontal", "single", "backward", "balanced"]
_EVENTS = ["payoff", "reo"]
# The covariates are the same on many rows, so summing those rows' weights first gives the same fit.
_CELLS = """
    WITH sums AS (
        SELECT id, month_after_landmark > 12 AS late, sum(weight) AS at_risk,
            sum(weight * (status = 'payoff')::INT) AS payoff, sum(weight * (status = 'reo')::INT) AS reo
        FROM read_parquet($stacks) WHERE month_after_landmark > 1 GROUP BY ALL
    )
    SELECT 1 AS intercept, (credit_score - 740) / 50 AS credit_score, (ltv - 100) / 20 AS ltv,
        original_rate - 4 AS rate, late::INT AS after_a_year, at_risk, payoff, reo
    FROM sums JOIN read_parquet($loans) USING (id) WHERE credit_score IS NOT NULL AND ltv IS NOT NULL
"""


def fit(warehouse: Path, table: str) -> pd.Series:
    stacks = DeltaTable(warehouse / table)
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        cells = db.execute(
            _CELLS, {"stacks": stacks.file_uris(), "loans": DeltaTable(warehouse / "loans").file_uris()}
        ).df()
    terms = cells.iloc[:, :5].astype(float)
    models = {
        e: sm.GLM(cells[e] / cells.at_risk, terms, sm.families.Binomial(), var_weights=cells.at_risk) for e in _EVENTS
    }
    coefficients = pd.concat({event: model.fit().params for event, model in models.items()})
    coefficients["rows", ""] = stacks.count()
    return coefficients


def main() -> None:
    options = parser(__doc__, scale=0.05)
    options.add_argument("--seeds", type=int, default=10)
    arguments = options.parse_args()
    fits: dict[str, list[pd.Series]] = {name: [] for name in _SAMPLES}
    with scratch(arguments.out, arguments.scale) as folder:
        warehouse = cleaned_twin(folder, arguments.scale, *sets(f"samples.balanced.rows={int(2e8 * arguments.scale)}"))

        def build(*command: str) -> None:
            with redirect_stdout(io.StringIO()):
                if lmspark([*command, "--warehouse", str(warehouse)]):
                    raise SystemExit(1)

        build("stack")
        whole = fit(warehouse, "super_dataset").drop("rows")
        for seed in range(arguments.seeds):
            build("sample", *sets(f"seed={seed}"))
            for name in _SAMPLES:
                fits[name].append(fit(warehouse, f"sample_{name}"))

    drawn = {name: pd.DataFrame(its_fits) for name, its_fits in fits.items()}
    rows = [
        [
            " ".join(term),
            f"{value:.3f}",
            *(f"{d[term].mean():.3f} ± {d[term].std():.3f}" for d in drawn.values()),
        ]
        for term, value in whole.items()
    ]
    print_table(
        f"Logit coefficients: mean ± standard deviation over {arguments.seeds} seeds",
        ["term", "super", *drawn],
        rows,
    )
    rows = []
    for name, frame in drawn.items():
        size = frame["rows", ""].mean()
        errors = [float(np.sqrt(((frame[event] - whole[event]) ** 2).mean(axis=None))) for event in _EVENTS]
        rows.append(
            [
                name,
                f"{size:,.0f}",
                *(f"{e:.4f}" for e in errors),
                *(f"{e * np.sqrt(size / 1e7):.4f}" for e in errors),
            ]
        )
    header = ["sample", "rows", *_EVENTS, *(f"{event}, per 10M rows" for event in _EVENTS)]
    print_table("RMSE of the coefficients, and the same times the root of (rows / 10M)", header, rows)


if __name__ == "__main__":
    main()
