"""Results of a trial that a wrong config would give, each of which turns the key at fault into a choice."""

from typing import Any

from lmspark._cleaning.summary import REMEDIES
from lmspark._inspection.draft import Draft
from lmspark._schemas.names import SURVIVAL

_NEARLY_ALL = 0.9  # of the subjects
_MANY_REJECTS = 0.05
# The keys that say what an event is, in the order in which they are suspected.
_EVENT_KEYS = (
    "input.events",
    "clean.events.default",
    "input.columns.status",
    "input.columns.censored",
)


def judge(draft: Draft, summary: dict[str, Any], is_whole: bool) -> None:
    """Doubt the keys that a trial's summary speaks against. `is_whole` says whether it had all the files' rows."""
    _judge_events(draft, summary)
    _judge_rejects(draft, summary, is_whole)


def _judge_events(draft: Draft, summary: dict[str, Any]) -> None:
    key = next((key for key in _EVENT_KEYS if key in draft.keys), None)
    if key is None:  # every history is meant to end in the event
        return
    subjects = summary["loans_kept"]
    events = subjects - summary["statuses"].get(SURVIVAL, 0)
    if events == 0:
        draft.doubt(key, f"with this, none of the {subjects:,} subjects has an event.")
    elif events > _NEARLY_ALL * subjects:
        draft.doubt(
            key,
            f"with this, {events:,} of the {subjects:,} subjects have an event. If one of those statuses means "
            'none, map it to "survival" in input.events.',
        )


def _judge_rejects(draft: Draft, summary: dict[str, Any], is_whole: bool) -> None:
    rejects = dict(summary["rejects"])
    if not is_whole:  # the first rows of two files need not hold the same subjects
        rejects.pop("no_outcome", None)
    rejected = sum(rejects.values())
    subjects = rejected + summary["loans_kept"]
    if rejected <= _MANY_REJECTS * subjects:
        return
    cause = max(rejects, key=rejects.__getitem__)
    if summary["advice"]:
        fix = summary["advice"]
    elif cause in REMEDIES:
        fix = f"Check the shape, or set {REMEDIES[cause]}."
    else:
        fix = "Check the shape and the columns."
    draft.doubt(
        "input.format", f"with this, {rejected:,} of {subjects:,} subjects are rejected, most as {cause}. {fix}"
    )
