"""A saved model gives risks on plain arrays, with no warehouse and with PySpark not importable."""

import json
import subprocess
import sys
from math import log

import numpy as np
import pytest

from lmspark import LmsparkError
from lmspark._model.saved import load

# The odds of default are 1/8 × 2^score, and three times that in the south. Those of payoff are 1/4 × 2^rate.
MODEL = {
    "format": "lmspark model",
    "version": 1,
    "family": "logit",
    "formula": "score + rate + region",
    "step": "month",
    "clock": "calendar",
    "horizon": 3,
    "events": ["default", "payoff"],
    "terms": ["Intercept", "score", "rate", "region[T.south]"],
    "texts": ["region"],
    "definitions": {},
    "states": {"region": {"levels": ["north", "south"]}},
    "means": [1.0, 0.0, 0.0, 0.5],
    "sds": [0.0, 1.0, 1.0, 0.5],
    "estimates": [[log(1 / 8), log(2), 0.0, log(3)], [log(1 / 4), 0.0, log(2), 0.0]],
    "covariance": [np.eye(4).tolist()] * 2,
}
PROGRAM = """
import json, sys
sys.modules["pyspark"] = None  # so that importing it fails
from lmspark._model.saved import load
risks = load(sys.argv[1]).risks(json.loads(sys.argv[2]), months=2)
print(json.dumps(risks.cumulative_incidence.tolist()))
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(MODEL))
    return str(tmp_path / "model.json")


def test_risks_without_pyspark_equal_hand_arithmetic(path):
    values = {
        "score": [1, 1, 1, 1],
        "region": ["north", "south", "atlantis", "north"],
        "rate": [[0, 0, 0, 0], [1, 0, 0, None]],  # by month, then loan
    }
    done = subprocess.run([sys.executable, "-c", PROGRAM, path, json.dumps(values)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    default, payoff = json.loads(done.stdout)
    # The first loan's odds are 1/4 and 1/4, and then 1/4 and 1/2. The second's are 3/4 and 1/4 in both months.
    nan = np.nan
    np.testing.assert_allclose(
        default, [[1 / 6, 3 / 8, nan, 1 / 6], [1 / 6 + 2 / 3 * 1 / 7, 3 / 8 + 1 / 2 * 3 / 8, nan, nan]]
    )
    np.testing.assert_allclose(
        payoff, [[1 / 6, 1 / 8, nan, 1 / 6], [1 / 6 + 2 / 3 * 2 / 7, 1 / 8 + 1 / 2 * 1 / 8, nan, nan]]
    )


def test_a_missing_name_and_months_past_the_fitted_rows_are_refused(path):
    with pytest.raises(LmsparkError, match="uses rate"):
        load(path).risks({"score": [1], "region": ["north"]}, months=2)
    with pytest.raises(LmsparkError, match="1 to 2 months"):
        load(path).risks({"score": [1], "region": ["north"], "rate": [0]}, months=3)
