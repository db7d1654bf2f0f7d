"""Fit a weighted discrete-time hazard model to a sample.

    python examples/fit_model.py WAREHOUSE/sample_train payoff credit_score rate_at_landmark

A loan appears in many stacks, and its one event in each of them, so its rows are not independent.
Hence the split is by loan, and the standard errors are clustered by loan. Split by row, the test set
would hold copies of the training set's events; unclustered, the errors would be far too small.
"""

import sys
import warnings
import zlib

import numpy as np
import pandas as pd
import pyarrow as pa
import statsmodels.api as sm
from deltalake import DeltaTable
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.tools.sm_exceptions import SpecificationWarning


def load(table: str, predictors: list[str]) -> pd.DataFrame:
    """Read the rows after month 1, which is the landmark itself and which the whole cohort has survived."""
    columns = ["id", "month_after_landmark", "status", "weight", *predictors]
    rows = pa.table(DeltaTable(table).scan(columns=columns)).to_pandas()
    return rows[rows.month_after_landmark > 1].dropna()


def design(rows: pd.DataFrame, predictors: list[str]) -> pd.DataFrame:
    """The model's columns: the predictors, the log of the month after the landmark, and an intercept."""
    return rows[predictors].astype(float).assign(log_month=np.log(rows.month_after_landmark), intercept=1.0)


def fit(rows: pd.DataFrame, event: str, predictors: list[str]) -> GLMResults:
    """Fit the hazard of one event. The other events only end a loan's rows, as censoring does."""
    happened = (rows.status == event).astype(float)
    model = sm.GLM(happened, design(rows, predictors), sm.families.Binomial(), var_weights=rows.weight)
    with warnings.catch_warnings(action="ignore", category=SpecificationWarning):  # the weights are in the scores
        return model.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(rows.id)[0]})


def main(table: str, event: str, *named: str) -> None:
    predictors = list(named)
    rows = load(table, predictors)
    held_out = rows.id.map(lambda loan: zlib.crc32(loan.encode()) % 5 == 0)
    model = fit(rows[~held_out], event, predictors)
    test = rows[held_out]
    print(model.summary().tables[1])
    predicted = np.average(model.predict(design(test, predictors)), weights=test.weight)
    observed = np.average(test.status == event, weights=test.weight)
    print(f"Monthly hazard of {event} on {test.id.nunique():,} held-out loans:")
    print(f"  {predicted:.4%} predicted, {observed:.4%} observed")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
