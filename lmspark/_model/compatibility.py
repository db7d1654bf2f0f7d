"""A saved model against the warehouse that it meets, which need not be the one that fitted it.

`bound` checks what predicting needs: the time axis, the covariates, and the past that the terms look back on.
`scored_events` and `split_of` check what scoring needs.
"""

import datetime as dt
from collections.abc import Mapping

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._model import saved
from lmspark._model.names import WINDOW, FormulaNames, about, sources_of
from lmspark._model.split import Split
from lmspark._model.variables import Level, Variable
from lmspark._time.axis import Axis
from lmspark._time.months import days_in


def bound(names: FormulaNames, name: str, model: saved.Saved) -> dict[str, Variable]:
    """A saved model's variables in this warehouse, as far as the tables' schemas can tell."""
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
        if (within := max(names.config.predict.within or [1])) >= model.horizon:
            raise LmsparkError(
                f"predict.within is {within}, and its fitted rows reach only {model.horizon - 1} {model.step}s past "
                "a landmark. Lower predict.within, or fit on longer stacks."
            )
    return variables


def bound_to_rows(context: Context, names: FormulaNames, name: str, model: saved.Saved) -> dict[str, Variable]:
    """The same variables, after the checks and warnings that need the cleaned rows too."""
    variables = bound(names, name, model)
    if context.config.models[name].file:
        _refuse_missing_past(context, names, name, variables)
        warn_of_age(context, names, name, variables)
    _warn_of_other_definitions(context, names, name, model)
    return variables


def _refuse_missing_past(context: Context, names: FormulaNames, name: str, variables: Mapping[str, Variable]) -> None:
    """On a tape, which has one row a loan, a window would hold that row alone and give a wrong value."""
    counts = context.cleaned.loan_counts
    is_live = (counts.exit == counts.months[-1]) & (counts.status == 0)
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


def warn_of_age(context: Context, names: FormulaNames, name: str, variables: Mapping[str, Variable]) -> None:
    """Warn if a formula uses our `age` where the input has a column of that name too."""
    terms = [term for term in variables if names.means_our_age(term)]
    if terms:
        context.display.notice(
            f"In models.{name}, {terms[0]} uses our age: {context.axis.step.plural} since the start. For the input's "
            "column age, write age_covariate."
        )


def _warn_of_other_definitions(context: Context, names: FormulaNames, name: str, model: saved.Saved) -> None:
    """Compare the derived covariates and series that are used here. A column of the input needs no derivation."""
    sources = sources_of(model.basis.formula.names)
    here, then = names.definitions(sources), model.definitions
    columns = {*sources, *names.program(sources).inputs}
    series_now_columns = {f"macro.{column}.{key}" for column in columns for key in ("by", "lag")} & then.keys()
    for key in sorted(here.keys() | series_now_columns):
        if here.get(key) != then.get(key):
            context.display.notice(
                f"models.{name} was fitted with {key} = {then.get(key)!r}, and here it is {here.get(key)!r}."
            )


def scored_events(context: Context, name: str) -> list[str]:
    """The model's events that happen in this warehouse. Without one case, a score would only flatter it."""
    of_model, of_warehouse = saved.load(context, name).events, context.cleaned.loan_counts.events
    if set(of_model) != set(of_warehouse):
        lacking = [event for event in of_model if event not in of_warehouse]
        effect = f"There is no score for {', '.join(lacking)}" if lacking else "Its risks do not allow for the others"
        context.display.notice(
            f"models.{name} has the events {', '.join(of_model)}, and this warehouse has "
            f"{', '.join(of_warehouse) or 'none'}. {effect}. If the two name an event differently, map it in "
            "input.events."
        )
    return [event for event in of_model if event in of_warehouse]


def split_to_record(context: Context, name: str) -> saved.RecordedSplit:
    """What a fit saves, so that `split_of` can tell elsewhere which loans and months it has seen."""
    keys, cleaned = context.config.models[name], context.runs["clean"].details
    period = context.axis.grain or context.axis.step
    last_period = period.of_day(days_in(cleaned["last_month"])[0])
    last_day = period.date(last_period + 1) - dt.timedelta(days=1)
    return saved.RecordedSplit(
        seed=context.config.seed,
        holdout=keys.holdout,
        through=keys.through,
        last_day=last_day.isoformat(),
        last_age=cleaned.get("last_age"),
    )


def split_of(context: Context, name: str) -> Split | None:
    """The loans and months that a model has not seen, or None if the config claims none for a model from elsewhere.

    For a model from a file, what its fit recorded overrules the config.
    """
    keys = context.config.models[name]
    if not (keys.formula or keys.holdout or keys.through is not None):
        return None
    if not keys.file:
        return Split(context.axis, context.config.seed, keys.holdout, keys.through)

    record = saved.load(context, name).recorded_split
    holdout = keys.holdout if record.holdout is None else record.holdout
    if record.seed is None and not keys.holdout:  # nobody vouches for the seed, so no loan counts as held out
        holdout = 0
    if keys.holdout and keys.holdout != holdout:
        context.display.notice(
            f"models.{name} was fitted with holdout = {holdout:g}, so that is used in place of {keys.holdout:g}."
        )
    seed = context.config.seed if record.seed is None else record.seed
    if holdout and record.seed is None:
        context.display.notice(
            f"{keys.file} does not record the seed that chose its holdout, so seed = {seed} is assumed. Under another "
            f"seed, most of the loans held out of models.{name} were fitted. Check the seed, or fit it again."
        )
    return Split(context.axis, seed, holdout, _through(context, name, record))


def _through(context: Context, name: str, record: saved.RecordedSplit) -> str | int | None:
    """The config's `through` if the model saw nothing after it, and otherwise the model's own."""
    stated, axis = context.config.models[name].through, context.axis
    if stated is None:
        return record.through
    data_end = record.last_age if axis.by_age and isinstance(stated, int) else record.last_day
    limits = [limit for limit in (record.through, data_end) if limit is not None]
    if not limits or any(_is_no_later(axis, limit, stated) for limit in limits):
        return stated
    effect = "no landmark counts as later" if record.through is None else "its own is used"
    context.display.notice(
        f"models.{name} was fitted on rows through {limits[0]}, so through = {stated} is no test of it, and {effect}."
    )
    return record.through


def _is_no_later(axis: Axis, cut: str | int, other: str | int) -> bool:
    """Whether one `through` hides all that another does. An age and a date cannot be compared, so neither does."""
    if axis.by_age and type(cut) is not type(other):
        return False
    if axis.grain and isinstance(cut, str) and isinstance(other, str):  # each loan's steps end on days of its own
        return days_in(cut)[1] <= days_in(other)[1]
    return bool(Split(axis, 0, through=cut).last_steps(None) <= Split(axis, 0, through=other).last_steps(None))
