"""From a guess to a config, which is then tried on the sample by the pipeline's own readers and rules."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._cleaning.doubts import doubts
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._cleaning.summary import summarise
from lmspark._config.model import Clean, Config, Input, Time
from lmspark._errors import LmsparkError
from lmspark._inspection.columns import Column
from lmspark._inspection.draft import Draft
from lmspark._inspection.guess import Guess
from lmspark._method.months import date_of
from lmspark._method.names import SURVIVAL
from lmspark._sources.files.streams import Entry
from lmspark._sources.recognising.clock import unit_in
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.spelling.statuses import own_status
from lmspark._sources.spelling.values import status_word
from lmspark._sources.survey import survey

_NO_EVENT = r"^(alive|living|current|active|open|ongoing|performing|well|stay|still|cens|surviv|not?[ _-]|f$)"
_SETTLED_BY = r'(input\.(?:date_format|decimal|encoding|time_zone|through|format)|time\.step)(?: =| to) "([^"]+)"'
_MOST_WEEKS = 2600
_MOST_PANEL_ROWS = 3_000_000


class Trial(NamedTuple):
    summary: dict[str, Any] | None  # of cleaning, unless it failed or would take long
    notices: list[str]


def advise(draft: Draft, found: Guess, columns: Sequence[Column], labels: dict[str, str]) -> None:
    draft.put("input.format", found.shape, "no id was found, so each row is a subject" * ("id" not in found.roles))
    for role, column in found.roles.items():
        key = "censored" if role == "status" and column.word in ("cnsr", "censored") else role
        if rivals := [its.name for its in found.rivals.get(role, ()) if role != "id"]:
            draft.ask(f"input.columns.{key}", column.name, f"the {role} could also be {' or '.join(rivals[:4])}.")
        elif key == "status" and column.called("^cens"):
            draft.ask(
                "input.columns.status",
                column.name,
                "this if 0 means censored, or columns.censored if 0 means an event.",
            )
        else:
            draft.put(f"input.columns.{key}", column.name, "0 means an event" * (key == "censored"))
    time = "duration" if found.shape == "spells" else "time"
    for role, given in (("status", {"status"}), (time, {"time", "duration", "end", "stop"})):
        if not given & found.roles.keys():
            draft.ask(f"input.columns.{role}", "COLUMN", f"no column looks like the {role}. Name it.")
    if "input.columns.status" in draft.keys and "status" in found.roles:
        _advise_events(draft, found.roles["status"], labels)
    if counts := [column for role, column in found.roles.items() if role not in ("id", "status") and column.is_number]:
        _advise_unit(draft, counts, found.shape)
    if found.shape == "panel" and any(column.word == "age" and not _counts_rows(column, found) for column in columns):
        draft.put("input.columns.age", "", "this age is not the time since the start")


def _counts_rows(age: Column, found: Guess) -> bool:
    order = np.lexsort((found.roles["time"].values, found.roles["id"].codes))
    return bool((np.diff(age.values[order]) == 1)[np.diff(found.roles["id"].codes[order]) == 0].mean() > 0.8)


def _advise_events(draft: Draft, status: Column, labels: dict[str, str]) -> None:
    words = Counter(status_word(cell or "") for cell in status.cells.to_pylist())
    events = [word for word, _ in words.most_common() if own_status(word, {}) != SURVIVAL]
    harmless = [word for word in events if re.search(_NO_EVENT, labels.get(word, word).lower())]
    if harmless or len(events) == len(words):
        guessed = harmless or ["1" if words.keys() == {"1", "2"} else events[0]]
        question = f"which of {', '.join(map(repr, events))} mean no event? Any that is not mapped is an event."
        draft.ask("input.events", dict.fromkeys(guessed, SURVIVAL), question)


def _advise_unit(draft: Draft, counts: list[Column], shape: str) -> None:
    largest, names = max(np.nanmax(column.values) for column in counts), " and ".join(column.name for column in counts)
    named = {unit for column in counts if (unit := unit_in(column.name))}
    if min(np.nanmin(column.values) for column in counts) >= 1800 and largest < 2300:
        draft.put("time.step", "year", f"{names} holds years")
    elif len(named) == 1:
        draft.put("time.unit", (unit := named.pop()).plural, f"by the name of {names}")
        if shape == "panel":
            draft.put("time.step", unit.name)
    elif largest > _MOST_WEEKS and shape != "panel":
        draft.put("time.unit", "days", f"{largest:g} would be too many of anything longer")
    else:
        step = " Set time.step to match." * (shape == "panel")
        question = f"are the times in {names} days, weeks, months, quarters or years? They reach {largest:g}.{step}"
        draft.ask("time.unit", "days" if largest > 600 and shape != "panel" else "months", question)


def try_out(draft: Draft, entries: Sequence[Entry], subjects: Sequence[Entry], last_day: int | None) -> Trial:
    """A refusal that names a key becomes a choice, and a reject or a lost event that a key prevents gets that key."""
    while True:
        try:
            trial = _clean(draft, entries, subjects)
        except LmsparkError as error:
            named = re.search(_SETTLED_BY, str(error))
            if "late_entry" in str(error) and _keep_late_entry(draft):
                continue
            if not named or named[1] in draft.choices:
                return Trial(None, [str(error)])
            through = named[1] == "input.through" and last_day is not None
            draft.ask(named[1], str(date_of(last_day or 0))[:7] if through else named[2], str(error))
            continue
        summary = trial.summary or {}
        if "late_entry" in summary.get("rejects", ()) and not summary["agency"] and _keep_late_entry(draft):
            continue
        exact = draft.keys.get("input.format") not in (None, "panel")
        if not (exact and summary.get("events_at_entry") and summary["time"]["clock"] == "calendar"):
            return trial
        draft.put("time.clock", "age", f"on the calendar, {summary['events_at_entry']:,} events would be in no hazard")


def _keep_late_entry(draft: Draft) -> bool:
    is_new = "clean.late_entry" not in draft.keys
    draft.put("clean.late_entry", "keep", "some are first seen after their start")
    return is_new


def _clean(draft: Draft, entries: Sequence[Entry], subjects: Sequence[Entry]) -> Trial:
    options, notices, reading = (
        Input(**draft.section("input")).options(Time(**draft.section("time"))),
        list[str](),
        Reading(),
    )
    found = survey(entries, options, notices, subjects=subjects)
    rules = Rules.of(found, Config(warehouse="", clean=Clean(**draft.section("clean"))))
    monthly = [source for source in found.sources if source.kind != "origination"]
    rows = [rows for source in monthly for rows in Reader(source, options, found.types).rows(reading)]
    if found.rows > _MOST_PANEL_ROWS or not rows:
        return Trial(None, [*notices, *reading.notices])
    counts = clean(pa.concat_tables(rows, promote_options="default"), None, rules).counts
    return Trial(summarise(found, reading, counts), [*notices, *reading.notices, *doubts(found, counts)])
