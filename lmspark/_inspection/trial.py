"""A draft tried on the sample, by the pipeline's own readers and rules."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any, NamedTuple

from lmspark._cleaning.in_memory import clean_surveyed
from lmspark._config.load import Flags, load_config
from lmspark._errors import LmsparkError
from lmspark._inspection.described import Described
from lmspark._inspection.draft import Draft
from lmspark._inspection.judging import judge
from lmspark._sources.survey import survey
from lmspark._time.months import FIRST_DAY, LAST_DAY, date_of

_MOST_PANEL_ROWS = 3_000_000
# A key and the value that an error's message suggests for it, as in: Set input.decimal to "."
_SETTLED_BY = r'(input\.(?:date_format|decimal|encoding|time_zone|through|format)|time\.step)(?: =| to) "([^"]+)"'


class Trial(NamedTuple):
    summary: dict[str, Any] | None = None  # of cleaning, unless that failed or was not tried
    covariates: set[str] | None = None
    notices: Sequence[str] = ()


def try_out(draft: Draft, files: list[Described], subjects: list[Described]) -> Trial:
    """Clean the sample, amend the draft until nothing more can be learnt, and mark what is left in doubt."""
    if draft.blanks:
        return Trial()
    is_own = "input.format" in draft.keys
    while True:
        try:
            trial = _clean(draft, files, subjects)
        except LmsparkError as error:
            if _amend_after_refusal(draft, str(error), [*files, *subjects]):
                continue
            if not is_own:
                return Trial(notices=[str(error)])
            draft.doubt("input.format", f"this config fails on the file: {error}")
            return Trial()
        if not is_own or trial.summary is None:
            return trial
        if not _amend_after_cleaning(draft, trial.summary):
            judge(draft, trial.summary, all(file.sample.whole for file in (*files, *subjects)))
            return trial


def _amend_after_refusal(draft: Draft, message: str, files: list[Described]) -> bool:
    """Take up the key that a refusal names, and say whether that changed the draft."""
    if "late_entry" in message and _keep_late_entry(draft):
        return True
    named = re.search(_SETTLED_BY, message)
    if not named or named[1] in draft.choices:
        return False
    key, value = named.groups()
    draft.ask(key, _last_month(files) if key == "input.through" else value, message)
    return True


def _last_month(files: list[Described]) -> str:
    dates = [column.values for file in files for column in file.times if column.is_date]
    last_day = max((days[days <= LAST_DAY].max(initial=FIRST_DAY) for days in dates), default=FIRST_DAY)
    return f"{date_of(int(last_day)):%Y-%m}"


def _amend_after_cleaning(draft: Draft, summary: dict[str, Any]) -> bool:
    """Set a key that prevents rejects or lost events, and say whether that changed the draft."""
    if "late_entry" in summary["rejects"] and _keep_late_entry(draft):
        return True
    lost_events = summary["events_at_entry"]
    has_exact_times = draft.keys["input.format"] != "panel"
    if lost_events and has_exact_times and "time.clock" not in draft.keys and summary["time"]["clock"] == "calendar":
        draft.put("time.clock", "age", f"on the calendar, {lost_events:,} events would be in no hazard")
        return True
    return False


def _keep_late_entry(draft: Draft) -> bool:
    is_new = "clean.late_entry" not in draft.keys
    draft.put("clean.late_entry", "keep", "some are first seen after their start")
    return is_new


def _clean(draft: Draft, files: list[Described], subjects: list[Described]) -> Trial:
    """Clean under the very text that is printed, with its guesses taken."""
    keys = tomllib.loads(draft.toml(with_guesses=True))
    keys.pop("macro", None)
    config = load_config(Flags(keys=keys), stored=lambda _: None, notice=lambda _: None)
    notices: list[str] = []
    entries = [file.sample.entry for file in files]
    subject_entries = [file.sample.entry for file in subjects]
    found = survey(entries, config.options, notices, subjects=subject_entries)
    if found.rows > _MOST_PANEL_ROWS:
        return Trial(
            notices=[*notices, f"The config was not tried, as these rows would make {found.rows:,} in a panel."]
        )
    cleaned = clean_surveyed(found, config, notices)
    return Trial(cleaned.summary(), set(found.types), cleaned.notices)
