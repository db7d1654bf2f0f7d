"""What the runner, the commands and other stages may ask about the config's models."""

from lmspark._model.checking import check_models
from lmspark._model.holdout import HOLDOUT, holdout_view
from lmspark._model.names import FormulaNames
from lmspark._model.plan import plan_models
from lmspark._model.saved import COEFFICIENTS, COEFFICIENTS_SCHEMA, file_of, fit_of
from lmspark._model.saved import load as load_model

__all__ = [
    "COEFFICIENTS",
    "COEFFICIENTS_SCHEMA",
    "HOLDOUT",
    "FormulaNames",
    "check_models",
    "file_of",
    "fit_of",
    "holdout_view",
    "load_model",
    "plan_models",
]
