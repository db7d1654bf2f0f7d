"""Recognise a user's own file by its header."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._schemas.names import LOANS, PANEL, START_DATE, SURVIVAL, clear_of
from lmspark._sources.files.cells import DELIMITERS, Dialect, parquet_schema, split
from lmspark._sources.files.streams import Entry
from lmspark._sources.recognising.roles import NEEDS, ROLES, ROW_NAMES, fit, mapped, names_of
from lmspark._sources.recognising.selecting import selection_of
from lmspark._sources.recognising.spreading import spread_of
from lmspark._sources.recognising.units import with_units_skipped
from lmspark._sources.source import Kind, Options, Source
from lmspark._sources.statuses import with_labels
from lmspark._spelling.values import column_name

MAX_COLUMNS = 2000
_OUTCOME = ("duration", "end", "status", "censored")


def find_header(lines: list[str], encoding: str | None, options: Options, wanted: str) -> Dialect | None:
    for delimiters in (DELIMITERS, " "):  # spaces are R's write.table, but also any title's
        for at, line in enumerate(lines[:100]):
            for delimiter in delimiters:
                cells = split(line, delimiter)
                if len(cells) > 1 and _is_header(cells, options, wanted):
                    dialect = dialect_at(lines, at, delimiter, encoding)
                    if delimiter != " " or dialect.width in (len(split(row, " ")) for row in lines[at + 1 : at + 2]):
                        return dialect
    return None


def _is_header(cells: list[str], options: Options, wanted: str) -> bool:
    """Computed columns could make any line fit, so the line must itself have a role or a column that they use."""
    expressions = options.expressions_for(wanted)
    fitted = fit([*cells, *expressions.compute], options, wanted)
    if fitted is None:
        return False
    return min(fitted.found.values()) < len(cells) or bool(expressions.columns_used().keys() & names_of(cells))


def dialect_at(lines: list[str], at: int, delimiter: str, encoding: str | None) -> Dialect:
    cells = split(lines[at], delimiter)
    rows = [row for line in lines[at + 1 : at + 50] if any(row := split(line, delimiter))]
    widths = frozenset(range(max(i for i, cell in enumerate(cells) if cell) + 1, len(cells)))
    dialect = Dialect(encoding, delimiter, len(cells), at + 1, tuple(cells), widths)
    names = {row[0] for row in rows if len(row) == len(cells) + 1 and row[-1]}
    if len(names) == len(rows) > 1:  # R's write.table gives its row names no heading
        return replace(dialect, width=len(cells) + 1, header=("", *cells), other_widths=frozenset())
    return with_units_skipped(dialect, lines)


def likeliest_header(lines: list[str], options: Options) -> list[str]:
    """For a message about a file that fits nothing."""
    rows = [split(line, delimiter) for line in lines[:10] for delimiter in DELIMITERS]
    if all(len(row) <= 1 for row in rows):
        rows = [split(line, " ") for line in lines[:10]]
    known, widest = {*mapped(options).values(), *ROLES["visits"]} - {""}, max(sum(map(bool, row)) for row in rows)
    return max(rows, key=lambda row: (len(known & {*map(column_name, row)}), sum(map(bool, row)) >= max(widest - 1, 2)))


def missing_columns(name: str, header: Sequence[str], options: Options, wanted: str) -> LmsparkError:
    names = {*map(column_name, header), *options.expressions_for(wanted).compute}
    lacking = [repr(column) for column in options.columns.values() if column and column_name(column) not in names]
    shown = ", ".join(cell[:30] for cell in header[:12]) + (", ..." if len(header) > 12 else "")
    needs = (
        f"As {wanted} it needs {NEEDS[wanted]}."
        if wanted in NEEDS
        else (
            f"It is no Freddie Mac or Fannie Mae file; a panel needs {NEEDS['panel']}, and spells need "
            f"{NEEDS['spells']}."
        )
    )
    return LmsparkError(
        f"{name} has an unknown layout. Its first row is: {shown}. "
        + (f"It has no column {', '.join(lacking)}, which input.columns names. " if lacking else "")
        + f'{needs} Name yours, as in input.columns = {{ id = "patient" }}.{_without_status(names, options)} '
        + "`lmspark inspect` suggests a config."
    )


def _without_status(names: set[str], options: Options) -> str:
    """How to do without a status, for a header that seems to lack one."""
    if not options.needs_status or {"status", "censored", "cnsr"} & (names | options.columns.keys()):
        return ""
    return " A file without a status needs input.ends_in if every history ends in an event, or else clean.events."


def by_header(
    entry: Entry, own_header: Sequence[str], dialect: Dialect | None, options: Options, wanted: str, notices: set[str]
) -> Source:
    expressions = options.expressions_for(wanted)
    selection = selection_of(expressions, entry.name, _positions(own_header), len(own_header))
    header = [*own_header, *expressions.compute]
    fitted, given = fit(header, options, wanted), {role for role, column in mapped(options).items() if column}
    names = names_of(header)
    if not fitted or not (options.subjects or all(mapped(options, header)[role] in names for role in given)):
        raise missing_columns(entry.name, own_header, options, wanted)
    if len(header) > MAX_COLUMNS:
        raise LmsparkError(f"{entry.name} has over {MAX_COLUMNS:,} columns. Keep those that you need.")
    kind, found = fitted
    if kind == "panel" and options.format == "auto" and (spell_roles := {"duration", "end"} & found.keys()):
        notices.add(
            f"{entry.name} has {header[found['month']]} and {header[found[min(spell_roles)]]}, and is read as a panel. "
            'If it has one row a subject, set input.format = "spells", and if its rows are visits, "visits".'
        )
    roles = {role: at for role, at in found.items() if role in ROLES[kind]}
    if {"duration", "end"} <= roles.keys():
        del roles["duration" if "end" in given else "end"]
    if {"status", "censored"} <= roles.keys():
        del roles["status"]
    if "status" in roles and names[roles["status"]] == "censored":
        notices.add(
            f"In {entry.name}, 0 in {header[roles['status']]!r} is read as no event. If it means an event, map that "
            "column as censored in input.columns, not as status."
        )
    if "id" not in roles and names[0] in ROW_NAMES and 0 not in roles.values():
        roles["id"] = 0

    skipped = {found[role] for role in _OUTCOME if role in found and (kind != "panel" or role in given)}
    for position in skipped | {roles[role] for role in _OUTCOME if role in roles}:
        skipped |= {names.index(name) for name in expressions.feeding(names[position])}
    spread = None
    if options.spread and kind != "subjects":
        spread = spread_of(options, entry.name, _positions(header), roles)
    taken = {*roles.values(), *((spread.name_position, spread.value_position) if spread else ())}
    for at in sorted(skipped - taken):
        notices.add(f"Skipped the column {header[at]!r}: it gives away the outcome.")
    covariates = _covariates(entry, header, kind, taken | skipped, options, notices)
    if dialect is None:
        nested = _nested(entry)
        if needed := sorted(nested & (taken | {*(selection.used.values() if selection else ())})):
            raise LmsparkError(f"{entry.name} has lists, structs or bytes in {header[needed[0]]!r}. Store text.")
        for name in [name for name, at in covariates.items() if at in nested]:
            notices.add(f"Skipped the column {name}: it holds lists, structs or bytes.")
            del covariates[name]
    events = with_labels(options.events, dict(entry.labels).get(roles.get("status", roles.get("censored", -1)), ()))
    source = Source(
        entry,
        kind,
        kind,
        dialect,
        roles,
        covariates,
        names={role: header[position] for role, position in roles.items()},
        events=events,
        headings={name: header[position] for name, position in covariates.items()},
        selection=selection,
        spread=spread,
    )
    return replace(source, implied_status=_implied_status(source, options))


def _positions(header: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names_of(header))}


def _implied_status(source: Source, options: Options) -> str | None:
    """What stands for the status in a file that has none."""
    if source.status_role and options.ends_in:
        raise LmsparkError(
            f"{source.entry.name} has the status {source.names[source.status_role]!r}, and input.ends_in is for files "
            f'without one. Leave out input.ends_in, or set input.columns = {{ {source.status_role} = "" }}.'
        )
    if source.status_role or options.needs_status:
        return None
    if options.ends_in and source.kind not in ("panel", "intervals"):  # there, cleaning marks each history's last row
        return options.ends_in
    return SURVIVAL


def _covariates(
    entry: Entry, header: Sequence[str], kind: Kind, taken: set[int], options: Options, notices: set[str]
) -> dict[str, int]:
    ours = [*LOANS.names, *(name for name in PANEL.names if kind != "spells" or name != "age")]
    ours += [START_DATE] * (options.clock == "age")
    names, covariates = names_of(header), {}
    for at, name in enumerate(names):
        renamed = clear_of(name, ours)
        if name and (names.count(name) > 1 or (renamed != name and renamed in names)):
            raise LmsparkError(f"{entry.name} has two columns that read as {name}. Rename one.")
        if name and at not in taken and not header[at].startswith("__index_level_"):
            covariates[renamed] = at
            if renamed != name:
                notices.add(f"The column {header[at]!r} is kept as {renamed}, because {name} is one of ours.")
            elif name != column_name(header[at]):
                notices.add(
                    f"The column {header[at]!r} is kept as {name}, because there is also {header[at].lower()!r}."
                )
    return covariates


def _nested(entry: Entry) -> set[int]:
    types = enumerate(parquet_schema(entry).types)
    return {at for at, kind in types if pa.types.is_nested(kind) or "binary" in str(kind)}
