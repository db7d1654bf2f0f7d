"""`fit`, `predict` and `score` on the twin, beside glum and scikit-learn on as many rows as they hold well."""

import json
import time
from pathlib import Path

import duckdb
import formulaic
import numpy as np
from deltalake import DeltaTable
from glum import GeneralizedLinearRegressor
from sklearn.linear_model import LogisticRegression

from benchmarks.common import Measured, cleaned_twin, lmspark, parser, print_table, scratch, sets

STACK_TERMS = (
    "bs(credit_score, df=4) + bs(ltv, df=4) + dti + I(dti ** 2) + original_upb + rate_at_landmark "
    "+ bs(age_at_landmark, df=3)"
)
FORMULA = f"{STACK_TERMS} + bs(month_after_landmark, df=5)"
# Every so many stacks, whole, from all loans.
_ROWS = """
    SELECT credit_score, ltv, dti, original_upb, rate AS rate_at_landmark, age AS age_at_landmark,
        later + 1 AS month_after_landmark, if(later = months, loans.status, 'survival') AS status
    FROM (FROM read_parquet($panel) WHERE hash(id, month) % $every = 0) panel
        JOIN read_parquet($loans) loans USING (id),
        (SELECT datediff('month', month, exit_month) AS months), range(1, months + 1) counted(later)
"""


def fit(warehouse: Path, formula: str, family: str) -> tuple[Measured, int]:
    keys = sets(f"models.main={{formula='{formula}', family='{family}'}}")
    run = lmspark("fit", warehouse, "--json", *keys)
    return run, json.loads(run.out)["models"]["main"]["rows"]


def peers(warehouse: Path, every: int) -> dict[str, tuple[float, int]]:
    """Only their fits are timed: not the reading, the design matrix or any errors."""
    files = {name: DeltaTable(warehouse / name).file_uris() for name in ("loans", "panel")}
    with duckdb.connect() as db:
        db.execute("SET enable_progress_bar = false")
        rows = db.execute(_ROWS, {**files, "every": every}).df().dropna().reset_index(drop=True)
    terms = np.asarray(formulaic.model_matrix(FORMULA, rows.drop(columns="status").astype(float)))[:, 1:]
    terms, start = np.asfortranarray((terms - terms.mean(axis=0)) / terms.std(axis=0)), time.perf_counter()
    for event in sorted({*rows.status} - {"survival"}):
        GeneralizedLinearRegressor(family="binomial", alpha=0).fit(terms, (rows.status == event).to_numpy(float))
    middle = time.perf_counter()
    LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-8).fit(terms, rows.status.factorize()[0])
    return {"glum": (middle - start, len(rows)), "scikit-learn": (time.perf_counter() - middle, len(rows))}


def main() -> None:
    options = parser(__doc__, scale=1)
    options.add_argument("--peer-rows", type=int, default=4_000_000)
    flags, table = options.parse_args(), list[list[object]]()

    def add(what: str, run: Measured, rows: int = 0) -> None:
        speed = f"{rows / run.seconds / 1e6:.2f}" if rows else ""
        table.append(
            [what, rows or "", f"{run.seconds:.1f}", speed, f"{run.peak_bytes / 1e9:.2f}" * bool(run.peak_bytes)]
        )

    with scratch(flags.out, flags.scale) as folder:
        add(f"logit, scale {flags.scale / 10:g}", *fit(cleaned_twin(folder, flags.scale / 10), FORMULA, "logit"))
        warehouse = cleaned_twin(folder, flags.scale)
        add("cox, without the last spline", *fit(warehouse, STACK_TERMS, "cox"))
        run, rows = fit(warehouse, FORMULA, "logit")
        add("logit", run, rows)
        for stage in ("predict", "score"):
            add(stage, lmspark(stage, warehouse))
        theirs = peers(warehouse, max(1, rows // flags.peer_rows))
    for name, (seconds, count) in theirs.items():
        add(name, Measured(seconds, 0, ""), count)
    print_table("Models", ["what", "rows", "seconds", "million rows a second", "peak GB"], table)
    lead = rows / run.seconds / max(count / seconds for seconds, count in theirs.values())
    print(f"\nThe logit fits {lead:.1f} times as many rows a second as the faster peer.")


if __name__ == "__main__":
    main()
