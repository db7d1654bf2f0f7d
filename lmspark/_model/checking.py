"""What can be refused of the config's models before any work.

A value's `Level` is what it varies with. In rising order, that is the loan, the stack, the month after the landmark,
the row's month, or the cell, which is both stack and month.
"""

from collections.abc import Mapping, Sequence
from importlib import import_module

from lmspark._config.modelling import parsed
from lmspark._errors import LmsparkError
from lmspark._formula.terms import Formula
from lmspark._method.covariates import Covariate
from lmspark._model.families import family_named
from lmspark._model.names import AT_LANDMARK, FormulaNames, about
from lmspark._model.split import Split
from lmspark._model.variables import Level, Variable


def check_cuts(names: FormulaNames) -> None:
    """Refuse a model's `through` that is no moment on the time axis."""
    for name, keys in names.config.models.items():
        with about(f"models.{name}.through"):
            Split(names.axis, names.config.seed, through=keys.through).last_steps(None)


def formula_of(names: FormulaNames, model: str) -> tuple[Formula, dict[str, Variable]]:
    """A model's formula, in which each text stands for its levels, and what its names mean."""
    keys = names.config.models[model]
    with about(f"models.{model}.formula"):
        formula = parsed(keys.formula or "")
        variables = names.variables(formula)
        texts = [name for name, variable in variables.items() if variable.text]
        formula = import_module("lmspark._formula.columns").with_texts(formula, texts)
        if family_named(keys.family).has_baseline:
            _refuse_terms_of_the_baseline(formula, variables, keys.family)
    return formula, variables


def _refuse_terms_of_the_baseline(formula: Formula, variables: Mapping[str, Variable], family: str) -> None:
    def levels_in(term: Sequence[str]) -> set[Level]:
        return {variables[name].level for text in term for name in formula.factors[text].inner.names}

    redundant = [term for term in formula.terms if levels_in(term) == {Level.COUNTER}]
    if redundant:
        raise LmsparkError(
            f"{':'.join(redundant[0])} depends on month_after_landmark alone, and {family} has a free baseline for "
            'each of those. Leave it out, multiply it by a covariate, or set family = "logit".'
        )


def check_predicting(names: FormulaNames, variables: Sequence[Mapping[str, Variable]]) -> None:
    """Check the scenarios and [predict] against the models, each of which is given by its variables."""
    config = names.config
    needed = set[str]().union(*map(names.series_ahead, variables))
    idle = [name for name, files in config.scenarios.items() if not needed & files.keys()]
    if idle:
        raise LmsparkError(
            f"scenarios.{idle[0]} can change no term of any model: none has its series in the row's month. Write the "
            f"series in a formula without {AT_LANDMARK}, or leave out the scenario."
        )
    exposure_of(names)
    if grid := config.predict.landmarks:
        with about("predict.landmarks"):
            grid.on(names.axis)


def exposure_of(names: FormulaNames) -> Covariate | None:
    """The amount at the landmark that weighs each loan in the weighted projections, if the config names one."""
    name = names.config.predict.exposure
    if not name:
        return None
    with about("predict.exposure"):
        variable = names.variable(name.removesuffix(AT_LANDMARK) + AT_LANDMARK)
        if variable.text or not variable.covariate:
            raise LmsparkError(f"{name} is no amount. Name a covariate such as upb.")
    return variable.covariate
