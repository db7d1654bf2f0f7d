"""Which shape a header fits, and which of its columns is the id, the time, the status and so on.

Such a meaning of a column is its *role*. A *shape* is a way to lay histories out in rows, and a key of `ROLES`.
`wanted` is the shape that the config asks for, or "auto".
"""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

from lmspark._schemas.names import SURVIVAL
from lmspark._sources.source import Kind, Options
from lmspark._sources.statuses import own_status
from lmspark._spelling.values import column_name

_SPELL_ROLES = ("id", "status", "censored", "duration", "end", "start")
ROLES: dict[Kind, tuple[str, ...]] = {
    "panel": ("id", "month", "status", "censored", "age"),
    "spells": _SPELL_ROLES,
    "visits": (*_SPELL_ROLES, "month"),
    "intervals": ("id", "status", "censored", "start", "end"),
    "subjects": _SPELL_ROLES,
}
ALIASES = {"time": "month", "stop": "end"}  # other keys of input.columns for these roles
KEYS = {*ALIASES, *(role for roles in ROLES.values() for role in roles)}  # of input.columns
ROW_NAMES = ("", "rownames", "row_names", "unnamed_0")  # as R and pandas head them
NEEDS = {  # for messages
    "panel": "id, time and status",
    "spells": "status, and duration or end",
    "visits": "id, time and status",
    "intervals": "id, start, stop and status",
    "subjects": "id",
}
# A role, and a name that gives a column that role only if nothing fits without it.
_SPARE_NAMES = (("censored", "censored"), ("censored", "cnsr"), ("end", "stop"), ("month", "time"))


class HeaderFit(NamedTuple):
    """The shape that a header fits, and the positions of its roles."""

    kind: Kind
    found: dict[str, int]  # every role that has a column, whether or not this shape uses it


def format_of(options: Options) -> str:
    """The format that the config asks for, which is visits if it maps both a time and an end, or has subjects."""
    if options.format != "auto":
        return options.format
    given_keys = {key for key, column in options.columns.items() if column}
    has_time_and_end = "time" in given_keys and {"duration", "end", "stop"} & given_keys
    return "visits" if options.subjects or has_time_and_end else "auto"


def mapped(options: Options, header: Sequence[str] = ()) -> dict[str, str]:
    """The name of the column that `input.columns` gives each role, or "" where it says that there is none.

    A column that is spelt exactly as in the header is that one, whatever others read alike.
    """
    name_of_heading = dict(zip(header, names_of(header), strict=True))
    return {
        ALIASES.get(key, key): name_of_heading.get(heading, column_name(heading))
        for key, heading in options.columns.items()
    }


def names_of(header: Sequence[str]) -> list[str]:
    """The headings as names of columns. To R, time and Time are two, so the one not in lower case becomes time_2."""
    headings = set(header)
    twins = {heading for heading in header if heading != heading.lower() and heading.lower() in headings}
    return [f"{column_name(heading)}_2" if heading in twins else column_name(heading) for heading in header]


def fit(header: Sequence[str], options: Options, wanted: str) -> HeaderFit | None:
    """The shape and the roles that a header fits, if any.

    The spare names serve only if nothing fits without them. After them, the row's number may serve for an id, and
    last, where the config allows it, the status may be lacking.
    """
    names = names_of(header)
    given = mapped(options, header)
    taken_names = set(given.values())
    if given.get("censored"):
        taken_names.add("status")
    usual = {role: role for role in KEYS - {*ALIASES, "censored"} - taken_names}  # a column called as its role is
    spare_choices = _spare_choices(names, given, taken_names, wanted)
    status_needs = (True,) if options.needs_status else (True, False)
    for needs_status, needs_id, spare in product(status_needs, (True, False), spare_choices):
        found = {role: names.index(name) for role, name in (usual | spare | given).items() if name and name in names}
        if kind := _shape(set(found), options, wanted, needs_id, needs_status):
            # In CDISC's CNSR, 0 is the event.
            if "status" in found and names[found["status"]] == "cnsr" and not _zero_is_no_event(options):
                found["censored"] = found.pop("status")
            return HeaderFit(kind, found)
    return None


def _spare_choices(names: list[str], given: dict[str, str], taken_names: set[str], wanted: str) -> list[dict[str, str]]:
    """The ways to give roles to the header's spare names, each as names by role, with the fewest first."""
    spare = [
        (role, name) for role, name in _SPARE_NAMES if name in names and name not in taken_names and role not in given
    ]
    if wanted != "subjects":
        return [dict(choice) for count in range(len(spare) + 1) for choice in combinations(spare, count)]
    # An id alone fits a file of subjects, so there a spare name serves at once, unless its role is filled.
    filled = {*names, *given}
    if "status" in filled:
        filled.add("censored")
    return [{role: name for role, name in spare if role not in filled}]


def _zero_is_no_event(options: Options) -> bool:
    """Whether input.events makes 0 no event, or else makes another code the event."""
    if "0" in options.events:
        return own_status("0", options.events) == SURVIVAL
    return any(own_status(word, options.events) != SURVIVAL for word in options.events)


def _shape(roles: set[str], options: Options, wanted: str, needs_id: bool, needs_status: bool) -> Kind | None:
    """The shape that a file with these roles has, if it is a wanted one."""
    if wanted == "subjects":
        return "subjects" if "id" in roles else None
    if needs_status and not ({"status", "censored"} & roles or options.subjects):
        return None
    if needs_id and "id" not in roles:
        return None
    if wanted == "visits":
        return "visits" if {"id", "month"} <= roles else None
    if wanted == "intervals":
        return "intervals" if {"id", "start", "end"} <= roles else None
    fits_spells = bool({"duration", "end"} & roles) and wanted in ("auto", "spells")
    fits_panel = {"id", "month"} <= roles and wanted in ("auto", "panel")
    if fits_spells and fits_panel:
        given_roles = mapped(options).keys()
        is_mapped_as_spells = {"duration", "end"} & given_roles and "month" not in given_roles
        return "spells" if is_mapped_as_spells else "panel"
    if fits_spells:
        return "spells"
    return "panel" if fits_panel else None
