"""A saved model against the warehouse that it meets, which need not be the one that fitted it.

Predicting needs the same time axis, the same covariates, and the past that the terms look back on. Scoring needs the
same events. `notice` shows a warning to the user. A value's `Level` is what it varies with. In rising order, that is
the loan, the stack, the month after the landmark, the row's month, or the cell, which is both stack and month.
"""

from collections.abc import Callable, Mapping, Sequence

from lmspark._errors import LmsparkError
from lmspark._method.endings import Endings
from lmspark._method.loan_counts import LoanCounts
from lmspark._model.names import WINDOW, FormulaNames, about, sources_of
from lmspark._model.saved import Saved
from lmspark._model.variables import Level, Variable

Notice = Callable[[str], None]


def variables_here(names: FormulaNames, name: str, model: Saved) -> dict[str, Variable]:
    """A saved model's variables in this warehouse, checked as far as the tables' schemas can tell."""
    here = names.axis.stored()
    with about(f"models.{name}"):
        if (model.step, model.clock) != (here["step"], here["clock"]):
            raise LmsparkError(
                f"It was fitted with time.step = {model.step} and time.clock = {model.clock}, and this warehouse "
                f"has {here['step']} and {here['clock']}. Set those keys alike."
            )
        variables = names.variables(model.basis.formula)
        unlike = [term for term, variable in variables.items() if variable.text != (term in model.texts)]
        if unlike:
            raise LmsparkError(
                f"{unlike[0]} is text in only one of the model and this warehouse. Write it alike in both."
            )
        within = max(names.config.predict.within or [1])
        if within >= model.horizon:
            raise LmsparkError(
                f"predict.within is {within}, and its fitted rows reach only {model.horizon - 1} {model.step}s past "
                "a landmark. Lower predict.within, or fit on longer stacks."
            )
    return variables


def variables_on_rows(
    names: FormulaNames, name: str, model: Saved, counts: LoanCounts, notice: Notice
) -> dict[str, Variable]:
    """A saved model's variables in this warehouse, after the checks and warnings that need the cleaned rows too."""
    variables = variables_here(names, name, model)
    if names.config.models[name].file:
        _refuse_missing_past(names, name, variables, counts)
        warn_of_age(names, name, variables, notice)
    _warn_of_other_definitions(names, name, model, notice)
    return variables


def _refuse_missing_past(names: FormulaNames, name: str, variables: Mapping[str, Variable], counts: LoanCounts) -> None:
    """Refuse a window where most loans have one row, as on a tape. It would hold that row alone, and be wrong."""
    is_live = Endings(counts.exit, counts.status).survives(counts.months[-1])
    live = int(counts.loans[is_live].sum())
    with_one_row = int(counts.loans[is_live & (counts.entry == counts.exit)].sum())
    if 2 * with_one_row <= live:
        return
    for term, variable in variables.items():
        if variable.covariate and WINDOW in names.uses(variable.covariate.source):
            fix = "Give the loans' earlier rows too"
            if variable.level <= Level.STACK:
                fix += f", or give the input a column {variable.covariate.source} that holds its value"
            raise LmsparkError(
                f"models.{name}: {term} looks back over a loan's earlier rows, and {with_one_row:,} of the {live:,} "
                f"live loans have only one row. {fix}."
            )


def warn_of_age(names: FormulaNames, name: str, variables: Mapping[str, Variable], notice: Notice) -> None:
    """Warn if a formula uses our `age` where the input has a column of that name too."""
    terms = [term for term in variables if names.means_our_age(term)]
    if terms:
        notice(
            f"In models.{name}, {terms[0]} uses our age: {names.axis.step.plural} since the start. For the input's "
            "column age, write age_covariate."
        )


def _warn_of_other_definitions(names: FormulaNames, name: str, model: Saved, notice: Notice) -> None:
    """Compare the derived covariates and series that are used here. A column of the input needs no derivation."""
    sources = sources_of(model.basis.formula.names)
    here = names.definitions(sources)
    fitted = model.definitions
    columns = {*sources, *names.program(sources).inputs}
    series_now_columns = {f"macro.{column}.{key}" for column in columns for key in ("by", "lag")} & fitted.keys()
    for key in sorted(here.keys() | series_now_columns):
        if here.get(key) != fitted.get(key):
            notice(f"models.{name} was fitted with {key} = {fitted.get(key)!r}, and here it is {here.get(key)!r}.")


def scored_events(name: str, of_model: Sequence[str], of_warehouse: Sequence[str], notice: Notice) -> list[str]:
    """The model's events that happen in this warehouse. Without one case, a score would only flatter it."""
    if set(of_model) != set(of_warehouse):
        lacking = [event for event in of_model if event not in of_warehouse]
        effect = f"There is no score for {', '.join(lacking)}" if lacking else "Its risks do not allow for the others"
        notice(
            f"models.{name} has the events {', '.join(of_model)}, and this warehouse has "
            f"{', '.join(of_warehouse) or 'none'}. {effect}. If the two name an event differently, map it in "
            "input.events."
        )
    return [event for event in of_model if event in of_warehouse]
