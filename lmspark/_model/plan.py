"""What each model will be fitted on, and how many risks it will give, without fitting any."""

from typing import Any

import numpy as np

from lmspark._context.context import Context
from lmspark._model.checking import check_models
from lmspark._model.names import FormulaNames
from lmspark._model.predicting.predict import landmarks_of, within_of


def plan_models(context: Context, datasets: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """`rows` is before nulls and `through`."""
    config, counts = context.config, context.cleaned.loan_counts
    check_models(context, FormulaNames.of(context), ["predict"] * bool(config.predicted))
    months = np.array(counts.months)
    cohorts = counts.sizes()[landmarks_of(context).holds(months) | (months == months[-1]), 0].sum()
    scenarios = 1 + config.predict.hindsight + len(config.scenarios)
    risks = int(cohorts) * len(counts.events) * len(within_of(context, None)) * scenarios
    return {
        name: {
            "on": keys.on if keys.formula else None,
            "rows": round((datasets[keys.on]["rows"] - datasets[keys.on]["stacks"]) * (1 - keys.holdout))
            if keys.formula
            else 0,
            "risks": risks,
        }
        for name, keys in config.predicted.items()
    }
