"""What cleaning kept and left out, in the summary's words.

A column's role is what it means, such as the id, the status or the duration.
"""

from collections import Counter
from typing import Any

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import MAX_STATUSES
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.rows import Reading
from lmspark._sources.survey import Survey
from lmspark._time.steps import MONTH

_MOST_NAMED = 6  # columns in a message
REMEDIES = {"late_entry": 'clean.late_entry = "keep"', "gap": 'clean.gaps = "censor"'}
# Rows read, less these, are the rows kept.
DROPPED = {
    "rows_filtered": "rows that input.where leaves out",
    "rows_without_id": "rows without an id",
    "rows_after_through": "rows after input.through",
    "rows_repeated": "rows that repeat another",
    "rows_spread": "rows of tests that joined their visit's row",
    "rows_before_start": "rows with a negative age",
    "rows_after_event": "rows after an event",
    "rows_after_end": "visits after their history's end",
    "rows_after_gap": "rows after a gap",
    "rows_merged": "rows that a later one of their step stands for",
    "rows_rejected": "rows of rejected loans",
}
# Loans read, less these and the rejected ones, are the loans kept.
LOANS_LEFT_OUT = {
    "loans_filtered": "loans that input.where leaves no row of",
    "loans_after_through": "loans that begin after input.through",
    "origination_only": "loans found only in an origination file",
}


def section(counts: Counter[Any], name: str) -> dict[Any, int]:
    """The counts whose key is a pair that starts with this name, by the pair's second part."""
    return dict(sorted((key[1], count) for key, count in counts.items() if key[0] == name))


def name_of(found: Survey) -> str:
    """The input as a message names it."""
    first, last = found.sources[0].entry.name, found.sources[-1].entry.name
    return first if first == last else f"{first} and the other input"


def summarise(found: Survey, reading: Reading, counts: Counter[Any]) -> dict[str, Any]:
    """The details of a `clean` run. Input that is too bad is refused here, before any table is touched."""
    reading.check()
    statuses, rejects = section(counts, "status"), section(counts, "reject")
    dropped = {key: reading.counts[key] + counts[key] for key in DROPPED}
    _refuse_outcomes_as_statuses(found, reading, counts)
    if not statuses:
        raise _no_loan_left(found, counts, dropped)
    if len(statuses.keys() - {SURVIVAL}) >= MAX_STATUSES:
        raise LmsparkError(
            f"{name_of(found)} has {len(statuses):,} different statuses, and the limit is {MAX_STATUSES - 1} events. "
            "Check which column input.columns takes as the status, or group them with input.events."
        )
    return {
        "rows_read": reading.counts["rows_read"],
        **dropped,
        "rows_kept": counts["rows_kept"],
        "loans_read": counts["loans_read"],
        **{key: counts[key] for key in LOANS_LEFT_OUT},
        "loans_kept": sum(statuses.values()),
        "panel_rows": counts["panel_rows"],
        "origination_rows_without_id": reading.counts["origination_rows_without_id"],
        "later_events": counts["later_events"],
        "events_at_entry": counts["events_at_entry"],
        "ended_by": section(counts, "ended_by"),
        "ended_but_reported": _ended_but_reported(counts),
        "rejects": rejects,
        "statuses": statuses,
        "layouts": dict(Counter({source.entry.name: source.layout for source in found.sources}.values())),
        "input_last_month": MONTH.text(MONTH.of_day(max([reading.last_day, *section(counts, "input_day")]))),
        "agency": found.sources[0].agency,
        "time": found.timing.axis.stored(),
        "read_as": how_it_was_read(found),
        "advice": other_shape(found, counts),
    }


def _no_loan_left(found: Survey, counts: Counter[Any], dropped: dict[str, int]) -> LmsparkError:
    rejects = section(counts, "reject")
    if rejects:
        causes = [f"{count:,} rejected as {reason}" for reason, count in rejects.items()]
    else:
        causes = [f"{count:,} {DROPPED[key]}" for key, count in dropped.items() if count]
    keys = [REMEDIES[reason] for reason in rejects if reason in REMEDIES]
    if "late_entry" in rejects and found.sources[0].kind == "panel":
        keys.append(f'input.columns = {{ age = "" }} if age is not {found.timing.grain.plural} since the start')
    fix = " ".join(filter(None, [conflicts_hint(found, counts), other_shape(found, counts)]))
    if not fix:
        fix = f"Set {', or '.join(keys)}." if keys else "Check the files and input.through."
    return LmsparkError(
        f"No loan is left after cleaning {name_of(found)}: {', '.join(causes) or 'it has no rows'}. {fix}"
    )


def _ended_but_reported(counts: Counter[Any]) -> dict[str, int]:
    """By condition, the loans that it ended and that the files report as live in the data's last step."""
    by_step = section(counts, "ended_but_reported")
    last_step = max((step for step, _ in by_step), default=None)
    return {name: loans for (step, name), loans in by_step.items() if step == last_step and loans}


def _refuse_outcomes_as_statuses(found: Survey, reading: Reading, counts: Counter[Any]) -> None:
    source = found.sources[0]
    if 2 * counts["with_event_throughout"] > counts["with_event"]:
        raise LmsparkError(
            f"In {name_of(found)}, {counts['with_event_throughout']:,} of {counts['with_event']:,} subjects with an "
            "event have it on all their rows. That is an outcome, and a panel would put it in the first row. Set "
            'input.format = "visits".'
        )
    if (
        source.kind == "panel"
        and source.numeric
        and sum(section(counts, "status").values()) == reading.counts["rows_read"] - reading.counts["rows_filtered"] > 1
    ):
        raise LmsparkError(
            f"In {name_of(found)}, each subject has one row, so {source.names['month']!r} is no panel's time. If it is "
            f'the follow-up, map it: input.columns = {{ duration = "{source.names["month"]}" }}.'
        )


def conflicts_hint(found: Survey, counts: Counter[Any]) -> str | None:
    """The columns in which rejected loans' rows differ, and the key that such rows most likely need."""
    columns = [name for name, _ in Counter(section(counts, "differs")).most_common(_MOST_NAMED)]
    if not columns:
        return None
    said = f"The rows that conflict differ in {', '.join(columns)}."
    if found.sources[0].agency:
        return f"{said} Check that no two releases of one file are in the input."
    if found.sources[0].kind == "spells":
        return f"{said} If each is an endpoint, choose one with input.where."
    if found.options.spread:
        return f"{said} Keep one value of a test at a visit with input.where."
    return f"{said} If each is a test, set input.spread; otherwise choose among them with input.where."


def other_shape(found: Survey, counts: Counter[Any]) -> str | None:
    """Advice on the shape that the rejects point to, if they point to another."""
    kind, rejects = found.sources[0].kind, section(counts, "reject")
    irregular = rejects.get("gap", 0) + rejects.get("conflicting_rows", 0) + counts["histories_cut"]
    if kind == "spells" and "conflicting_rows" in rejects:
        return (
            'Some ids have several rows. If those are start-stop rows, set input.format = "intervals"; if they are '
            'measurements, set it to "visits", and map their time in input.columns.'
        )
    if kind == "panel" and 2 * irregular > sum(rejects.values()) + sum(section(counts, "status").values()):
        return (
            f"Most histories do not have one row a {found.timing.grain.name}. If the rows are visits, set "
            'input.format = "visits"; if they are regular, set time.step. clean.gaps = "censor" keeps the rows '
            "before a gap."
        )
    return None


def how_it_was_read(found: Survey) -> str:
    """The summary's sentences on the input's shape, its columns' roles, its unit and its clock."""
    timing, sentences = found.timing, []
    if roles := _roles(found):
        sentences.append(f"Read as {found.sources[0].kind}: {', '.join(roles)}.")
    if any(source.numeric for source in found.sources):
        sentences.append(f"Numbers count {timing.unit.plural}.")
    clock = "ages, counted from each subject's start" if timing.axis.by_age else "dates"
    return " ".join([*sentences, f"A row is a {timing.axis.step.name}, and landmarks are {clock}."])


def _roles(found: Survey) -> list[str]:
    """A phrase for each role of an own file's columns, and for what stands in for one that it lacks."""
    headings: dict[str, str] = {}
    for source in found.sources:
        if source.names:
            headings |= {"time" if role == "month" else role: source.names[role] for role in source.roles}
    phrases = [f"{role} is {repr(name) if name else 'the row name'}" for role, name in sorted(headings.items())]
    if not found.sources[0].agency and "id" not in headings:
        phrases.append("each row is a subject, numbered from 1")
    if found.options.ends_in:
        phrases.append(f"each history ends in {found.options.ends_in}")
    elif any(source.implied_status for source in found.sources):
        phrases.append("there is no status")
    return phrases
