"""Recognise a user's own panel or spells file by its header."""

from collections.abc import Sequence

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._method.names import LOANS, PANEL, clear_of
from lmspark._sources.cells import DELIMITERS, Dialect, parquet_schema, split
from lmspark._sources.source import Kind, Options, Source
from lmspark._sources.streams import Entry
from lmspark._sources.values import column_name

ROLES: dict[Kind, tuple[str, ...]] = {
    "panel": ("id", "month", "status", "age"),
    "spells": ("id", "status", "duration", "end", "start"),
}
MAX_COLUMNS = 2000


def _roles(header: Sequence[str], options: Options) -> dict[str, int]:
    names = [column_name(cell) for cell in header]
    mapped = {role: column_name(column) for role, column in options.columns.items()}
    roles = {role for kind in ROLES.values() for role in kind} - set(mapped.values())
    wanted = {role: role for role in roles} | mapped
    return {role: names.index(name) for role, name in wanted.items() if name and name in names}


def _kind(roles: dict[str, int], options: Options) -> Kind | None:
    if not {"id", "status"} <= roles.keys():
        return None
    spells = bool({"duration", "end"} & roles.keys()) and options.format in ("auto", "spells")
    panel = "month" in roles and options.format in ("auto", "panel")
    mapped_as_spells = {"duration", "end"} & options.columns.keys() and "month" not in options.columns
    return "spells" if spells and (mapped_as_spells or not panel) else "panel" if panel else None


def find_header(lines: list[str], encoding: str | None, options: Options) -> Dialect | None:
    for at, line in enumerate(lines[:100]):
        for delimiter in DELIMITERS:
            cells = split(line, delimiter)
            if _kind(_roles(cells, options), options):
                widths = range(max(i for i, cell in enumerate(cells) if cell) + 1, len(cells))
                return Dialect(encoding, delimiter, len(cells), at + 1, tuple(cells), frozenset(widths))
    return None


def missing_columns(name: str, header: Sequence[str], options: Options) -> str:
    lacking = [f"{column!r}" for role, column in options.columns.items() if role not in _roles(header, options)]
    shown = ", ".join(cell[:30] for cell in header[:12]) + (", ..." if len(header) > 12 else "")
    return (
        f"{name} has an unknown layout. Its first row is: {shown}. "
        + (f"It has no column {', '.join(lacking)}, which input.columns names. " if lacking else "")
        + "It is no Freddie Mac or Fannie Mae file; a panel needs the columns id, month and status, and "
        'spells need id, status and duration or end. Name yours, as in input.columns = { id = "patient" }.'
    )


def by_header(
    entry: Entry, header: Sequence[str], dialect: Dialect | None, options: Options, notices: set[str]
) -> Source:
    found = _roles(header, options)
    kind = _kind(found, options)
    if kind is None or any(column and role not in found for role, column in options.columns.items()):
        raise LmsparkError(missing_columns(entry.name, header, options))
    if len(header) > MAX_COLUMNS:
        raise LmsparkError(f"{entry.name} has over {MAX_COLUMNS:,} columns. Keep those that you need.")
    if kind == "panel" and options.format == "auto" and (spell_roles := {"duration", "end"} & found.keys()):
        notices.add(
            f"{entry.name} has month and {min(spell_roles)}, and is read as a panel. If it has one row a "
            'subject, set input.format = "spells".'
        )
    roles = {role: at for role, at in found.items() if role in ROLES[kind]}
    if {"duration", "end"} <= roles.keys():
        del roles["duration" if "end" in options.columns else "end"]

    ours = [*LOANS.names, *(name for name in PANEL.names if kind == "panel" or name != "age")]
    names = [column_name(cell) for cell in header]
    covariates: dict[str, int] = {}
    for at, name in enumerate(names):
        renamed = clear_of(name, ours)
        if name and (names.count(name) > 1 or (renamed != name and renamed in names)):
            raise LmsparkError(f"{entry.name} has two columns that read as {name}. Rename one.")
        if name and at not in roles.values() and not header[at].startswith("__index_level_"):
            covariates[renamed] = at
            if renamed != name:
                notices.add(f"The column {header[at]!r} is kept as {renamed}, because {name} is one of ours.")
    if dialect is None:
        nested = _nested(entry)
        if nested & {*roles.values()}:
            raise LmsparkError(f"{entry.name} has lists, structs or bytes for {', '.join(roles)}. Store text.")
        for name in [name for name, at in covariates.items() if at in nested]:
            notices.add(f"Skipped the column {name}: it holds lists, structs or bytes.")
            del covariates[name]
    return Source(entry, kind, kind, dialect, roles, covariates)


def _nested(entry: Entry) -> set[int]:
    types = enumerate(parquet_schema(entry).types)
    return {at for at, kind in types if pa.types.is_nested(kind) or "binary" in str(kind)}
