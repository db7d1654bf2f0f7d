"""What can be refused of the config's models before any work."""

from collections.abc import Mapping, Sequence
from importlib import import_module

from lmspark._config.modelling import parsed
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._formula.terms import Formula
from lmspark._model import saved
from lmspark._model.compatibility import bound
from lmspark._model.names import AT_LANDMARK, FormulaNames, about
from lmspark._model.split import Split
from lmspark._model.variables import Level, Variable


def check_models(context: Context, names: FormulaNames, stages: Sequence[str]) -> None:
    config = context.config
    for name, keys in config.models.items():
        with about(f"models.{name}.through"):
            Split(names.axis, config.seed, through=keys.through).last_steps(None)
    variables = [formula_of(names, name)[1] for name in config.fitted]
    if "predict" in stages:
        variables += [bound(names, name, saved.load(context, name)) for name in config.predicted.keys() - config.fitted]
        check_predicting(names, variables)


def formula_of(names: FormulaNames, model: str) -> tuple[Formula, dict[str, Variable]]:
    keys = names.config.models[model]
    with about(f"models.{model}.formula"):
        variables = names.variables(formula := parsed(keys.formula or ""))
        texts = [name for name, variable in variables.items() if variable.text]
        formula = import_module("lmspark._formula.columns").with_texts(formula, texts)
        for term in formula.terms if keys.family == "cox" else ():
            if {variables[name].level for text in term for name in formula.factors[text].inner.names} == {
                Level.COUNTER
            }:
                raise LmsparkError(
                    f"{':'.join(term)} depends on month_after_landmark alone, and cox has a free baseline for each "
                    'of those. Leave it out, multiply it by a covariate, or set family = "logit".'
                )
    return formula, variables


def check_predicting(names: FormulaNames, variables: Sequence[Mapping[str, Variable]]) -> None:
    config = names.config
    needed = set[str]().union(*map(names.series_ahead, variables))
    for name in (name for name, files in config.scenarios.items() if not needed & files.keys()):
        raise LmsparkError(
            f"scenarios.{name} can change no term of any model: none has its series in the row's month. Write the "
            f"series in a formula without {AT_LANDMARK}, or leave out the scenario."
        )
    exposure_of(names)
    if grid := config.predict.landmarks:
        with about("predict.landmarks"):
            grid.on(names.axis)


def exposure_of(names: FormulaNames) -> Variable | None:
    if not (name := names.config.predict.exposure):
        return None
    with about("predict.exposure"):
        variable = names.variable(name.removesuffix(AT_LANDMARK) + AT_LANDMARK)
        if variable.text or not variable.covariate:
            raise LmsparkError(f"{name} is no amount. Name a covariate such as upb.")
    return variable
