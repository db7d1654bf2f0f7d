"""What cleaning's counts suggest was misread, or will mislead."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from lmspark._cleaning.summary import REMEDIES, conflicts_hint, name_of, section
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.statuses import nobody_censored
from lmspark._sources.survey import Survey
from lmspark._time.steps import DAY, STEPS

_MOST_UNSEEN = 0.05  # of the time at risk, that may lie after a censoring within its step
_MOST_SHIFT = 0.2  # of the share with an event, that rejects may make without a warning


def doubts(found: Survey, counts: Counter[Any]) -> Iterator[str]:
    """The warnings that the counts of cleaning call for."""
    if warning := _about_rejects(found, counts):
        yield warning
    if not found.sources[0].agency:
        yield from _about_statuses(found, counts)
        yield from _about_steps(found, counts)
        yield from _about_visits(name_of(found), counts)


def _about_statuses(found: Survey, counts: Counter[Any]) -> Iterator[str]:
    name = name_of(found)
    is_by_design = found.options.ends_in or ("ended_by", SURVIVAL) in counts
    if not is_by_design and (warning := nobody_censored(name, section(counts, "outcome") or section(counts, "status"))):
        yield warning
    if count := counts["later_events"]:
        yield (
            f"In {name}, {count:,} of the rows with an event come after their subject's first event, and are lost: "
            "a history ends at its first event."
        )


def _about_steps(found: Survey, counts: Counter[Any]) -> Iterator[str]:
    """Warnings that the step is too long: events in the step of entry, and time at risk that nobody saw."""
    step = found.timing.axis.step
    if count := counts["events_at_entry"]:
        events = f"{count:,} of the events in {name_of(found)} {'is' if count == 1 else 'are'}"
        if found.timing.axis.by_age:
            yield f"{events} on their history's first row, and so in no hazard."
        else:
            exact_times = ", with their exact times as spells or visits" if found.sources[0].is_panel else ""
            yield (
                f"{events} in the {step.name} of entry, and so in no hazard. To count them, set "
                f'time.clock = "age" or a finer time.step{exact_times}.'
            )
    if counts["steps_unseen"] > _MOST_UNSEEN * counts["steps_at_risk"] and step != DAY:
        share = counts["steps_unseen"] / max(counts["steps_at_risk"], 1)
        fine_enough = [finer for finer in STEPS.values() if share * finer.days / step.days <= _MOST_UNSEEN / 2]
        advised = fine_enough[-1] if fine_enough else DAY
        yield (
            f"A subject censored inside a {step.name} is at risk for all of it, and {share:.0%} of the time at risk is "
            f'such unseen time, which lowers the hazards. Set time.step = "{advised.name}".'
        )


def _about_visits(name: str, counts: Counter[Any]) -> Iterator[str]:
    if count := counts["events_overruled"]:
        yield (
            f"In {name}, {count:,} subjects have an event at one visit and another status at their last. The last "
            "visit's is the outcome: to end them at the event, leave out the later visits."
        )
    if count := counts["events_seen_earlier"]:
        yield (
            f"In {name}, {count:,} subjects have their event at several visits, and it is placed at the last. If a "
            "column says when it happened, map that as duration or end in input.columns."
        )


def _about_rejects(found: Survey, counts: Counter[Any]) -> str | None:
    """A warning, with the likely key, if most loans are rejected or the kept ones are unlike the whole."""
    rejects, statuses = section(counts, "reject"), section(counts, "status")
    rejected, kept = sum(rejects.values()), sum(statuses.values())
    if not rejected or not kept:
        return None
    kept_events = kept - statuses.get(SURVIVAL, 0)
    share_of_all = (kept_events + min(counts["rejected_events"], rejected)) / (kept + rejected)
    is_shifted = abs(kept_events / kept - share_of_all) >= _MOST_SHIFT * share_of_all > 0
    if section(counts, "ended_by"):  # no condition was tried on the rejected loans, so their events are unknown
        is_shifted = False
    if not is_shifted and rejected <= kept:
        return None

    reason = max(rejects, key=rejects.__getitem__)
    said = f"In {name_of(found)}, {rejected:,} of {kept + rejected:,} loans are rejected, mostly as {reason}."
    if is_shifted:
        said += (
            f" That shifts the share with an event: the {kept:,} kept have {kept_events:,} events, and the "
            f"{rejected:,} rejected have {counts['rejected_events']:,}."
        )
    fixes = {name: f"{key} keeps them." for name, key in REMEDIES.items()} | {
        "conflicting_rows": conflicts_hint(found, counts),
        "unreadable_row": "input.date_format, input.decimal or input.where may be what they need.",
        "no_outcome": "Check input.subjects, and the end or duration in input.columns.",
        "not_started": 'If their age is not the time since the start, set input.columns = { age = "" }.',
    }
    return f"{said} {fixes.get(reason) or 'The table rejects says why.'}"
