"""Which shape a header fits, and which of its columns is the id, the time, the status and so on."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

from lmspark._schemas.names import SURVIVAL
from lmspark._sources.source import Kind, Options
from lmspark._sources.statuses import own_status
from lmspark._spelling.values import column_name

_SPELL = ("id", "status", "censored", "duration", "end", "start")
ROLES: dict[Kind, tuple[str, ...]] = {
    "panel": ("id", "month", "status", "censored", "age"),
    "spells": _SPELL,
    "visits": (*_SPELL, "month"),
    "intervals": ("id", "status", "censored", "start", "end"),
    "subjects": _SPELL,
}
ALIASES = {"time": "month", "stop": "end"}
KEYS = {*ALIASES, *(role for roles in ROLES.values() for role in roles)}  # of input.columns
ROW_NAMES = ("", "rownames", "row_names", "unnamed_0")  # as R and pandas head them
NEEDS = {
    "panel": "id, time and status",
    "spells": "status, and duration or end",
    "visits": "id, time and status",
    "intervals": "id, start, stop and status",
    "subjects": "id",
}
_SPARE = (("censored", "censored"), ("censored", "cnsr"), ("end", "stop"), ("month", "time"))


class HeaderFit(NamedTuple):
    kind: Kind
    found: dict[str, int]  # every role that has a column, whether or not this shape uses it


def format_of(options: Options) -> str:
    columns = {key for key, column in options.columns.items() if column}
    visits = options.subjects or ("time" in columns and {"duration", "end", "stop"} & columns)
    return "visits" if options.format == "auto" and visits else options.format


def mapped(options: Options, header: Sequence[str] = ()) -> dict[str, str]:
    """A column that is spelt exactly as in the header is that one, whatever others read alike."""
    exact = dict(zip(header, names_of(header), strict=True))
    return {ALIASES.get(key, key): exact.get(name, column_name(name)) for key, name in options.columns.items()}


def names_of(header: Sequence[str]) -> list[str]:
    """To R, time and Time are two columns. The one that is not in lower case becomes time_2."""
    spelt = set(header)
    twins = {cell for cell in header if cell != cell.lower() and cell.lower() in spelt}
    return [column_name(cell) + "_2" * (cell in twins) for cell in header]


def fit(header: Sequence[str], options: Options, wanted: str) -> HeaderFit | None:
    """The shape and the roles that a header fits, if any.

    The spare names serve only if nothing fits without them. After them, the row's number may serve for an id, and
    last, where the config allows it, the status may be lacking.
    """
    names, given = names_of(header), mapped(options, header)
    taken = set(given.values()) | ({"status"} if given.get("censored") else set())
    usual = {role: role for role in KEYS - {*ALIASES, "censored"} - taken}
    spare = [(role, name) for role, name in _SPARE if name in names and name not in taken and role not in given]
    choices = [dict(some) for count in range(len(spare) + 1) for some in combinations(spare, count)]
    if wanted == "subjects":
        choices = [
            {role: name for role, name in spare if not {role, "status" * (role == "censored")} & {*names, *given}}
        ]
    status_needs = (True,) if options.needs_status else (True, False)
    for needs_status, needs_id, more in product(status_needs, (True, False), choices):
        found = {role: names.index(name) for role, name in (usual | more | given).items() if name and name in names}
        if kind := _kind(found, options, wanted, needs_id, needs_status):
            if "status" in found and names[found["status"]] == "cnsr" and not _says_otherwise(options):
                found["censored"] = found.pop("status")
            return HeaderFit(kind, found)
    return None


def _says_otherwise(options: Options) -> bool:
    """Whether input.events makes 0 no event, or else makes another code the event."""
    if "0" in options.events:
        return own_status("0", options.events) == SURVIVAL
    return any(own_status(word, options.events) != SURVIVAL for word in options.events)


def _kind(found: dict[str, int], options: Options, wanted: str, needs_id: bool, needs_status: bool) -> Kind | None:
    has, given = found.keys(), mapped(options).keys()
    if wanted == "subjects":
        return "subjects" if "id" in has else None
    if needs_status and not ({"status", "censored"} & has or options.subjects):
        return None
    if needs_id and "id" not in has:
        return None
    if wanted == "visits":
        return "visits" if {"id", "month"} <= has else None
    if wanted == "intervals":
        return "intervals" if {"id", "start", "end"} <= has else None
    spells = bool({"duration", "end"} & has) and wanted in ("auto", "spells")
    panel = {"id", "month"} <= has and wanted in ("auto", "panel")
    mapped_as_spells = {"duration", "end"} & given and "month" not in given
    return "spells" if spells and (mapped_as_spells or not panel) else "panel" if panel else None
