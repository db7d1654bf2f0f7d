"""What cleaning's counts suggest was misread, or will mislead."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from lmspark._cleaning.summary import name_of, section
from lmspark._method.names import SURVIVAL
from lmspark._method.steps import DAY, STEPS
from lmspark._sources.spelling.statuses import nobody_censored
from lmspark._sources.survey import Survey

_MOST_UNSEEN = 0.05


def doubts(found: Survey, counts: Counter[Any]) -> Iterator[str]:
    source, axis, name = found.sources[0], found.timing.axis, name_of(found)
    step = axis.step
    if source.agency:
        return
    if ("ended_by", SURVIVAL) not in counts and (
        warning := nobody_censored(name, section(counts, "outcome") or section(counts, "status"))
    ):
        yield warning
    if count := counts["events_at_entry"]:
        events = f"{count:,} of the events in {name} {'is' if count == 1 else 'are'}"
        if axis.by_age:
            yield f"{events} on their history's first row, and so in no hazard."
        else:
            exact = ", with their exact times as spells or visits" * source.is_panel
            yield (
                f"{events} in the {step.name} of entry, and so in no hazard. To count them, set "
                f'time.clock = "age" or a finer time.step{exact}.'
            )
    if counts["steps_unseen"] > _MOST_UNSEEN * counts["steps_at_risk"] and step != DAY:
        share = counts["steps_unseen"] / max(counts["steps_at_risk"], 1)
        fine = [its for its in STEPS.values() if share * its.days / step.days <= _MOST_UNSEEN / 2] or [DAY]
        yield (
            f"A subject censored inside a {step.name} is at risk for all of it, and {share:.0%} of the time at risk is "
            f'such unseen time, which lowers the hazards. Set time.step = "{fine[-1].name}".'
        )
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
