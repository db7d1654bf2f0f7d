"""One guess from those for a file of visits and a file of their subjects.

A column's role is what it means, such as the id, the status or the duration.
"""

from dataclasses import replace

from lmspark._inspection.guess import Guess
from lmspark._inspection.unnamed import guess_unnamed

_ENDS = {"duration", "end"}


def can_join(visits: Guess, subjects: Guess) -> bool:
    """Whether the second file has a row for each subject of the first."""
    if "id" not in visits.roles or "id" not in subjects.roles:
        return False
    return (
        visits.roles["id"].word == subjects.roles["id"].word and "time" in visits.roles and subjects.shape == "spells"
    )


def joined(visits: Guess, subjects: Guess) -> Guess:
    """The subjects' file gives the roles that it has, unless its status is more doubtful than that of the visits."""
    if "status" in visits.roles:
        if "status" in subjects.questions and "status" not in visits.questions:
            subjects.drop("status")
    elif _ENDS & subjects.roles.keys():
        guess_unnamed(subjects)
    given = subjects.roles.keys() - {"id"}
    if _ENDS & given:
        given |= _ENDS
    for role in (*given, "age"):
        visits.drop(role)
    return replace(
        visits,
        shape="visits",
        roles=visits.roles | {role: column for role, column in subjects.roles.items() if role != "id"},
        questions=visits.questions | subjects.questions,
        coalesced=subjects.coalesced,
    )
