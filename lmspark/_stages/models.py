"""What the runner, the commands and other stages may ask about the config's models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._model.checking import check_cuts, check_predicting, formula_of
from lmspark._model.compatibility import variables_here
from lmspark._model.names import FormulaNames
from lmspark._model.predicting.windows import landmarks_of, within_of
from lmspark._model.recorded_split import reconciled
from lmspark._model.split import Split
from lmspark._schemas.models import COEFFICIENTS, COEFFICIENTS_SCHEMA, HOLDOUT
from lmspark._stages.model_files import file_of, fit_of, load_model

__all__ = [
    "COEFFICIENTS",
    "COEFFICIENTS_SCHEMA",
    "HOLDOUT",
    "FormulaNames",
    "check_models",
    "file_of",
    "fit_of",
    "formula_names",
    "holdout_view",
    "load_model",
    "plan_models",
    "split_of",
]


def formula_names(context: Context) -> FormulaNames:
    """The names that a formula may use on the stored tables."""
    return FormulaNames(context.config, context.cleaned.loans_schema, context.cleaned.panel_schema, context.axis)


def check_models(context: Context, names: FormulaNames, stages: Sequence[str]) -> None:
    """Refuse, before any of these stages runs, whatever is wrong with the models that the tables' schemas can show."""
    config = context.config
    names.check_clashes()
    check_cuts(names)
    variables = [formula_of(names, name)[1] for name in config.fitted]
    if "predict" in stages:
        from_files = [name for name in config.predicted if name not in config.fitted]
        variables += [variables_here(names, name, load_model(context, name)) for name in from_files]
        check_predicting(names, variables)


def plan_models(context: Context, datasets: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """What each model will be fitted on, and how many risks it will give. Its `rows` are before nulls and `through`."""
    config = context.config
    counts = context.cleaned.loan_counts
    check_models(context, formula_names(context), ["predict"] if config.predicted else [])
    months = np.array(counts.months)
    is_landmark = landmarks_of(config, context.axis).holds(months) | (months == months[-1])
    survivors = int(counts.sizes()[is_landmark, 0].sum())
    scenarios = len(config.scenarios) + (2 if config.predict.hindsight else 1)
    risks = survivors * len(counts.events) * len(within_of(config, None)) * scenarios
    plans: dict[str, dict[str, Any]] = {}
    for name, keys in config.predicted.items():
        if keys.formula:
            after_landmarks = datasets[keys.on]["rows"] - datasets[keys.on]["stacks"]
            plans[name] = {"on": keys.on, "rows": round(after_landmarks * (1 - keys.holdout)), "risks": risks}
        else:
            plans[name] = {"on": None, "rows": 0, "risks": risks}
    return plans


def split_of(context: Context, name: str) -> Split | None:
    """The loans and months that a model has not seen, or None if the config claims none for a model from elsewhere."""
    keys = context.config.models[name]
    if not (keys.formula or keys.holdout or keys.through is not None):
        return None
    stated = Split(context.axis, context.config.seed, keys.holdout, keys.through)
    if not keys.file:
        return stated
    return reconciled(name, keys.file, stated, load_model(context, name).recorded_split, context.display.notice)


def holdout_view(context: Context) -> pa.Table:
    """The view `holdout`: the loans that each model is kept from, for other tools to leave out too."""
    ids = context.warehouse.table("loans").files.read(["id"])["id"].combine_chunks().sort()
    tables = []
    for name in context.config.models:
        split = split_of(context, name)
        if split and split.holdout:
            held_out = ids.filter(pa.array(split.held_out(ids)))
            tables.append(pa.table({"model": pa.repeat(name, len(held_out)), "id": held_out}))
    if not tables:
        raise LmsparkError("No model holds out any loans. Give one a share, as in holdout = 0.2.")
    return pa.concat_tables(tables)
