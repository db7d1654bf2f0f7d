"""Settle the input's clock and unit. A number whose unit is in doubt is never guessed."""

import re
from collections.abc import Sequence

from lmspark._errors import LmsparkError
from lmspark._sources.source import Options, Source
from lmspark._sources.timing import Timing
from lmspark._spelling.values import column_name
from lmspark._time.axis import Axis
from lmspark._time.steps import DAY, MONTH, STEPS, Step

_UNIT_WORDS = {
    "month": "months?|mos?|mths?",
    "day": "days?",
    "week": "weeks?|wks?",
    "quarter": "quarters?|qtrs?",
    "year": "years?|yrs?",
}


def unit_in(column: str) -> Step | None:
    """What a column's name says that it counts."""
    name = column_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", column))
    for step, words in _UNIT_WORDS.items():
        if re.search(rf"(^|[_\d])({words})($|[_\d])|^{step}s|{step}s$|(fu|surv|time)({words})$", name):
            return STEPS[step]
    return None


def timing_of(sources: Sequence[Source], options: Options) -> Timing:
    first, step = sources[0], options.step
    kinds: dict[str, Source] = {}
    for source, role in ((its, role) for its in sources for role in its.time_roles):
        if (role in source.numeric) != (role in kinds.setdefault(role, source).numeric):
            raise LmsparkError(
                f"Of {kinds[role].entry.name} and {source.entry.name}, one has dates in {source.names[role]!r} and "
                "the other numbers. Write them one way."
            )
        if role in source.numeric and not options.unit:
            _check_unit(source, role)
    dates = frozenset(role for role, source in kinds.items() if role not in source.numeric)
    _check_mixture(first, dates, kinds.keys() - dates)

    if first.is_panel:
        grain = first.grain or step
        if grain.days > step.days:
            raise LmsparkError(
                f"{first.entry.name} has a row a {grain.name}, and a step is a {step.name}. Set time.step = "
                f'"{grain.name}".'
            )
    else:
        grain = DAY if not step.months or any(source.grain == DAY for source in sources) else MONTH
    dated, axis = first.is_panel or bool(dates), Axis(step)
    if options.clock == "age" or not (options.clock or dated):
        released = first.kind == "spells" and step == MONTH and not (options.unit or options.clock)
        axis = Axis(step, step.of_day(options.origin), grain if dated else None, not released)
    return Timing(axis, grain, options.unit or MONTH, dates, options.origin, options.through)


def _check_unit(source: Source, role: str) -> None:
    name = source.names[role]
    unit = unit_in(name)
    if role == "duration" and unit in (None, MONTH):
        return
    fix = f'time.unit = "{(unit or MONTH).plural}"'
    if role == "duration":
        raise LmsparkError(f"In {source.entry.name}, {name!r} would be read as months, against its name. Set {fix}.")
    raise LmsparkError(
        f"In {source.entry.name}, {name!r} holds numbers, not dates. Say what they count: {fix}, say."
        + f' If each row is a subject and that is its follow-up, map it: input.columns = {{ duration = "{name}" }}.'
        * source.is_panel
    )


def _check_mixture(source: Source, dates: frozenset[str], numbers: set[str]) -> None:
    """A number counts from its subject's start, which a date beside it must then know."""
    lost = "start" in numbers or ("start" not in dates and "month" in numbers)
    if dates and (lost or (source.kind == "intervals" and numbers)):
        raise LmsparkError(
            f"{source.entry.name} has dates for {min(dates)} and numbers for {min(numbers)}, which cannot be set side "
            "by side. Write them one way, or map a start that has dates in input.columns."
        )
