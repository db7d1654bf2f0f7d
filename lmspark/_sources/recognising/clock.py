"""Settle the input's clock, which is the calendar or each subject's age, and the unit that its numbers count.

A number whose unit is in doubt is never guessed. A time's *role* is what its column means: `start`, `end`,
`duration`, or `month` for a visit or a panel's row. The *grain* is the shortest period that the times tell apart.
"""

import re
from collections.abc import Sequence

from lmspark._errors import LmsparkError
from lmspark._sources.source import Options, Source
from lmspark._sources.timing import Timing
from lmspark._spelling.values import words_of_heading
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
    """The unit that a column's name says that it counts, if it says."""
    name = words_of_heading(column)
    for unit, words in _UNIT_WORDS.items():
        as_a_word = rf"(^|[_\d])({words})($|[_\d])"  # os_mo or t2days
        plural_at_an_end = f"^{unit}s|{unit}s$"  # daystoevent or totaldays
        after_a_usual_stem = f"(fu|surv|time)({words})$"  # fuyrs or survmo
        if re.search(f"{as_a_word}|{plural_at_an_end}|{after_a_usual_stem}", name):
            return STEPS[unit]
    return None


def timing_of(sources: Sequence[Source], options: Options) -> Timing:
    """How the times of all these files go onto one axis."""
    first = sources[0]
    step = options.step
    date_roles = _date_roles(sources, options)
    grain = _grain(sources, step)
    has_dates = first.is_panel or bool(date_roles)
    by_age = options.clock == "age" if options.clock else not has_dates
    if by_age:
        # Monthly spells without any key of [time] keep their released grid, counted from 1800.
        is_as_released = first.kind == "spells" and step == MONTH and not (options.unit or options.clock)
        axis = Axis(
            step, step.of_day(options.origin), grain if has_dates else None, grid_from_origin=not is_as_released
        )
    else:
        axis = Axis(step)
    return Timing(axis, grain, options.unit or MONTH, date_roles, options.origin, options.through)


def _date_roles(sources: Sequence[Source], options: Options) -> frozenset[str]:
    """The roles that hold dates. The files must agree on them, and the other roles' numbers need a known unit."""
    first_with_role: dict[str, Source] = {}
    for source in sources:
        for role in source.time_roles:
            earlier = first_with_role.setdefault(role, source)
            if (role in source.numeric) != (role in earlier.numeric):
                raise LmsparkError(
                    f"Of {earlier.entry.name} and {source.entry.name}, one has dates in {source.names[role]!r} and "
                    "the other numbers. Write them one way."
                )
            if role in source.numeric and not options.unit:
                _check_needs_no_unit(source, role)
    date_roles = frozenset(role for role, source in first_with_role.items() if role not in source.numeric)
    _check_mixture(sources[0], date_roles, first_with_role.keys() - date_roles)
    return date_roles


def _grain(sources: Sequence[Source], step: Step) -> Step:
    first = sources[0]
    if not first.is_panel:
        return DAY if not step.months or any(source.grain == DAY for source in sources) else MONTH
    grain = first.grain or step
    if grain.days > step.days:
        raise LmsparkError(
            f'{first.entry.name} has a row a {grain.name}, and a step is a {step.name}. Set time.step = "{grain.name}".'
        )
    return grain


def _check_needs_no_unit(source: Source, role: str) -> None:
    """Without `time.unit`, only a duration may hold numbers. It counts months, unless its name says otherwise."""
    file = source.entry.name
    name = source.names[role]
    unit = unit_in(name) or MONTH
    fix = f'time.unit = "{unit.plural}"'
    if role == "duration":
        if unit != MONTH:
            raise LmsparkError(f"In {file}, {name!r} would be read as months, against its name. Set {fix}.")
        return
    message = f"In {file}, {name!r} holds numbers, not dates. Say what they count: {fix}, say."
    if source.is_panel:
        message += (
            f' If each row is a subject and that is its follow-up, map it: input.columns = {{ duration = "{name}" }}.'
        )
    raise LmsparkError(message)


def _check_mixture(source: Source, date_roles: frozenset[str], number_roles: set[str]) -> None:
    """Refuse dates beside numbers unless the start has a date, since a number counts from its subject's start."""
    start_has_no_date = "start" in number_roles or ("start" not in date_roles and "month" in number_roles)
    if date_roles and (start_has_no_date or (source.kind == "intervals" and number_roles)):
        raise LmsparkError(
            f"{source.entry.name} has dates for {min(date_roles)} and numbers for {min(number_roles)}, which cannot "
            "be set side by side. Write them one way, or map a start that has dates in input.columns."
        )
