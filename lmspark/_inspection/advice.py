"""Turn a guess at a file's shape and columns into the keys of a config.

A column's role is what it means, such as the id, the status or the duration.
"""

import numpy as np

from lmspark._inspection.columns import Column
from lmspark._inspection.draft import Draft
from lmspark._inspection.events import advise_status
from lmspark._inspection.guess import Guess
from lmspark._inspection.outcome import Coalesced
from lmspark._sources.recognising.clock import unit_in

_MOST_WEEKS = 2600
_MOST_DAYS = 36_525
_OTHER_MEASURES = r"hour|hrs|minute|second|cycle|mile|distance|(^|_)km($|_)"  # in the name of what counts no days
# The role that `clean` gives a column of this name in each shape, unless the config says otherwise.
_OF_AN_OUTCOME = ("id", "status", "start", "end", "duration")
_TAKEN_BY_NAME = {
    "panel": ("id", "status", "age"),
    "spells": _OF_AN_OUTCOME,
    "visits": _OF_AN_OUTCOME,
    "intervals": ("id", "status"),
}
_IN_PLACE_OF = {"end": "duration", "duration": "end"}


def advise(draft: Draft, found: Guess, labels: dict[str, str], subjects: Guess | None = None) -> None:
    """Put the keys for a guess into the draft.

    `found` has the roles of `subjects` too, which is the guess for the file of `input.subjects`.
    """
    draft.put("input.format", found.shape, "" if "id" in found.roles else "no id was found, so each row is a subject")
    if found.shape_question:
        draft.doubt("input.format", found.shape_question)
    _advise_rows(draft, found)
    if subjects and subjects.selection:
        draft.ask("input.subjects.where", subjects.selection.condition, subjects.selection.question)
    for role, column in found.roles.items():
        if role != "status":
            draft.put(f"input.columns.{role}", column.name)
            if role in found.questions:
                draft.doubt(f"input.columns.{role}", found.questions[role])
    if found.coalesced:
        _advise_two_times(draft, found, found.coalesced)
    _ask_for_missing_time(draft, found)
    advise_status(draft, found, labels)
    _keep_as_covariates(draft, found.shape, found.free + (subjects.free if subjects else []))
    _advise_unit(draft, found)
    doubted = [found.roles[role] for role in found.questions if role != "status" and found.roles[role].is_number]
    if doubted and "time.unit" in draft.keys.keys() - draft.choices:
        draft.ask("time.unit", draft.keys["time.unit"], f"this suits {doubted[0].name}. Another column may differ.")
    if found.shape == "visits" and "start" in found.roles and found.roles["start"].is_date:
        question = f'is a landmark a time since each subject\'s {found.roles["start"].name}, or a date ("calendar")?'
        draft.ask("time.clock", "age", question)


def _advise_rows(draft: Draft, found: Guess) -> None:
    if found.selection:
        draft.ask("input.where", found.selection.condition, found.selection.question)
    if spread := found.spread:
        columns = {"name": spread.name.name, "value": spread.value.name}
        if spread.is_sure:
            draft.put("input.spread", columns, "a row for each test becomes a covariate for each test")
        else:
            question = f"a visit has a row for each {spread.name.name}. Is each a test, with its value in this column?"
            draft.ask("input.spread", columns, question)


def _advise_two_times(draft: Draft, found: Guess, times: Coalesced) -> None:
    of_event, of_others = times
    role = "duration" if "duration" in found.roles else "end"
    expression = f"coalesce({of_event.in_expression}, {of_others.in_expression})"
    question = f"is the {role} in {of_event.name}, and in {of_others.name} where that is blank?"
    draft.ask(f"{found.table_of(of_event)}.compute.whole_{role}", expression, question)
    draft.put(f"input.columns.{role}", f"whole_{role}")


def _ask_for_missing_time(draft: Draft, found: Guess) -> None:
    if found.shape == "spells" and not {"duration", "end"} & found.roles.keys():
        draft.ask_for_column("input.columns.duration", "no column looks like the duration. Name it.")
    elif found.shape == "visits" and "time" not in found.roles:
        draft.ask_for_column("input.columns.time", "no column looks like the time. Name it.")


def _keep_as_covariates(draft: Draft, shape: str, covariates: list[Column]) -> None:
    """Stop `clean` from giving a role to a covariate that happens to have the role's name."""
    for column in covariates:
        role = column.cleaned_name
        key = f"input.columns.{role}"
        other_key = f"input.columns.{_IN_PLACE_OF.get(role)}"
        if role == "status" and "input.columns.censored" in draft.keys:
            continue  # that key stands in for the status, and the two cannot both be set
        is_settled = key in draft.keys or (other_key in draft.keys and other_key not in draft.choices)
        if role in _TAKEN_BY_NAME[shape] and not is_settled:
            draft.put(key, "", f"{column.name} is a covariate, whatever its name")


def _advise_unit(draft: Draft, found: Guess) -> None:
    counts = [column for role, column in found.roles.items() if role not in ("id", "status", "age")]
    counts = [column for column in dict.fromkeys([*counts, *(found.coalesced or ())]) if column.is_number]
    if not counts:
        return
    smallest = min(np.nanmin(column.values) for column in counts)
    largest = max(np.nanmax(column.values) for column in counts)
    column_names = " and ".join(column.name for column in counts)
    named_units = {unit for column in counts if (unit := unit_in(column.name))}
    counts_no_time = any(column.called(_OTHER_MEASURES) for column in counts)
    is_panel = found.shape == "panel"
    if smallest >= 1800 and largest < 2300:
        draft.put("time.step", "year", f"{column_names} holds years")
    elif len(named_units) == 1:
        unit = named_units.pop()
        draft.put("time.unit", unit.plural, f"by the name of {column_names}")
        if is_panel:
            draft.put("time.step", unit.name)
    elif _MOST_WEEKS < largest <= _MOST_DAYS and not is_panel and not counts_no_time:
        draft.put("time.unit", "days", f"{largest:g} would be too many of anything longer")
    else:
        question = f"are the times in {column_names} days, weeks, months, quarters or years? They reach {largest:g}."
        if counts_no_time:
            question += " If they count something else, let one of these stand for it."
        if is_panel:
            question += " Set time.step to match."
        draft.ask("time.unit", "days" if largest > 600 and not is_panel else "months", question)
