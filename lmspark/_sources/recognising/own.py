"""Say from its header what each column of a user's own file is.

A column either has a *role* (the id, the status, the age, or a time such as `start` or `duration`), or is a
covariate, or is skipped. `wanted` is the shape that the config asks for, such as "spells", or "auto". A *heading*
is a column's name as the file spells it, and a *name* is that in lower case, with `_` for punctuation.
"""

from collections.abc import Sequence
from dataclasses import replace

from lmspark._errors import LmsparkError
from lmspark._expressions.by_row import RowExpressions
from lmspark._schemas.names import LOANS, PANEL, START_DATE, SURVIVAL, clear_of
from lmspark._sources.files.cells import Dialect, is_nested_or_bytes, parquet_schema
from lmspark._sources.files.streams import Entry
from lmspark._sources.recognising.roles import NEEDS, ROLES, ROW_NAMES, HeaderFit, fit, mapped, names_of
from lmspark._sources.recognising.selecting import selection_of
from lmspark._sources.recognising.spreading import spread_of
from lmspark._sources.source import Kind, Options, Source
from lmspark._sources.statuses import with_labels
from lmspark._spelling.values import column_name

MAX_COLUMNS = 2000
_OUTCOME_ROLES = ("duration", "end", "status", "censored")
_HEADINGS_SHOWN = 12


def by_header(
    entry: Entry, own_header: Sequence[str], dialect: Dialect | None, options: Options, wanted: str, notices: set[str]
) -> Source:
    """The source for a file with this header. Parquet has no dialect."""
    expressions = options.expressions_for(wanted)
    selection = selection_of(expressions, entry.name, _positions(own_header), len(own_header))
    header = [*own_header, *expressions.compute]
    fitted = fit(header, options, wanted)
    given_roles = {role for role, column in mapped(options).items() if column}
    has_given_columns = {mapped(options, header)[role] for role in given_roles} <= set(names_of(header))
    if fitted is None or not (has_given_columns or options.subjects):  # the other file may have them
        raise missing_columns(entry.name, own_header, options, wanted)
    if len(header) > MAX_COLUMNS:
        raise LmsparkError(f"{entry.name} has over {MAX_COLUMNS:,} columns. Keep those that you need.")

    kind = fitted.kind
    roles = _roles_in_use(header, fitted, given_roles)
    _note_doubtful_roles(entry.name, header, fitted, roles, options, notices)
    taken = set(roles.values())
    spread = None
    if options.spread and kind != "subjects":
        spread = spread_of(options, entry.name, _positions(header), roles)
        taken |= {spread.name_position, spread.value_position}
    outcome_positions = _outcome_positions(header, fitted, roles, given_roles, expressions)
    for position in sorted(outcome_positions - taken):
        notices.add(f"Skipped the column {header[position]!r}: it gives away the outcome.")
    covariates = _covariates(entry, header, kind, taken | outcome_positions, options, notices)
    if dialect is None:
        needed = taken | set(selection.used.values()) if selection else taken
        covariates = _without_nested(entry, header, covariates, needed, notices)

    status_position = roles.get("status", roles.get("censored", -1))
    source = Source(
        entry=entry,
        kind=kind,
        layout=kind,
        dialect=dialect,
        roles=roles,
        covariates=covariates,
        names={role: header[position] for role, position in roles.items()},
        events=with_labels(options.events, dict(entry.labels).get(status_position, ())),
        headings={name: header[position] for name, position in covariates.items()},
        selection=selection,
        spread=spread,
    )
    return replace(source, implied_status=_implied_status(source, options))


def _positions(header: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(names_of(header))}


def _roles_in_use(header: Sequence[str], fitted: HeaderFit, given_roles: set[str]) -> dict[str, int]:
    """The position of each role that the shape uses. Of two roles that say the same, one is kept."""
    roles = {role: position for role, position in fitted.found.items() if role in ROLES[fitted.kind]}
    if {"duration", "end"} <= roles.keys():
        del roles["duration" if "end" in given_roles else "end"]
    if {"status", "censored"} <= roles.keys():
        del roles["status"]
    if "id" not in roles and names_of(header)[0] in ROW_NAMES and 0 not in roles.values():
        roles["id"] = 0
    return roles


def _note_doubtful_roles(
    file: str, header: Sequence[str], fitted: HeaderFit, roles: dict[str, int], options: Options, notices: set[str]
) -> None:
    spell_roles = {"duration", "end"} & fitted.found.keys()
    if fitted.kind == "panel" and options.format == "auto" and spell_roles:
        time_heading = header[fitted.found["month"]]
        spell_heading = header[fitted.found[min(spell_roles)]]
        notices.add(
            f"{file} has {time_heading} and {spell_heading}, and is read as a panel. "
            'If it has one row a subject, set input.format = "spells", and if its rows are visits, "visits".'
        )
    if "status" in roles and names_of(header)[roles["status"]] == "censored":
        notices.add(
            f"In {file}, 0 in {header[roles['status']]!r} is read as no event. If it means an event, map that "
            "column as censored in input.columns, not as status."
        )


def _outcome_positions(
    header: Sequence[str], fitted: HeaderFit, roles: dict[str, int], given_roles: set[str], expressions: RowExpressions
) -> set[int]:
    """The columns that tell how a history ends, and those that such a column is computed from."""
    names = names_of(header)
    positions = {
        position
        for role, position in fitted.found.items()
        if role in _OUTCOME_ROLES and (fitted.kind != "panel" or role in given_roles)
    }
    for position in positions | {roles[role] for role in _OUTCOME_ROLES if role in roles}:
        positions |= {names.index(name) for name in expressions.feeding(names[position])}
    return positions


def _covariates(
    entry: Entry, header: Sequence[str], kind: Kind, taken: set[int], options: Options, notices: set[str]
) -> dict[str, int]:
    """The position of each column that is not taken, under a name that no column of our own tables has."""
    our_names = [*LOANS.names, *(name for name in PANEL.names if kind != "spells" or name != "age")]
    if options.clock == "age":
        our_names.append(START_DATE)
    names = names_of(header)
    covariates = {}
    for position, (heading, name) in enumerate(zip(header, names, strict=True)):
        if not name:
            continue
        free_name = clear_of(name, our_names)
        if names.count(name) > 1 or (free_name != name and free_name in names):
            raise LmsparkError(f"{entry.name} has two columns that read as {name}. Rename one.")
        if position in taken or heading.startswith("__index_level_"):  # pandas stores its index so
            continue
        covariates[free_name] = position
        if free_name != name:
            notices.add(f"The column {heading!r} is kept as {free_name}, because {name} is one of ours.")
        elif name != column_name(heading):
            notices.add(f"The column {heading!r} is kept as {name}, because there is also {heading.lower()!r}.")
    return covariates


def _without_nested(
    entry: Entry, header: Sequence[str], covariates: dict[str, int], needed: set[int], notices: set[str]
) -> dict[str, int]:
    """A Parquet file's covariates without those that hold lists, structs or bytes. No needed column may hold any."""
    types = parquet_schema(entry).types
    nested = {position for position, data_type in enumerate(types) if is_nested_or_bytes(data_type)}
    if nested & needed:
        raise LmsparkError(f"{entry.name} has lists, structs or bytes in {header[min(nested & needed)]!r}. Store text.")
    for name, position in covariates.items():
        if position in nested:
            notices.add(f"Skipped the column {name}: it holds lists, structs or bytes.")
    return {name: position for name, position in covariates.items() if position not in nested}


def _implied_status(source: Source, options: Options) -> str | None:
    """The status of every row in a file that has no column for it."""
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


def missing_columns(file: str, header: Sequence[str], options: Options, wanted: str) -> LmsparkError:
    """The error for a file whose header fits no shape."""
    names = {*map(column_name, header), *options.expressions_for(wanted).compute}
    shown = ", ".join(heading[:30] for heading in header[:_HEADINGS_SHOWN])
    if len(header) > _HEADINGS_SHOWN:
        shown += ", ..."
    sentences = [f"{file} has an unknown layout.", f"Its first row is: {shown}."]
    lacking = [repr(column) for column in options.columns.values() if column and column_name(column) not in names]
    if lacking:
        sentences.append(f"It has no column {', '.join(lacking)}, which input.columns names.")
    if wanted in NEEDS:
        sentences.append(f"As {wanted} it needs {NEEDS[wanted]}.")
    else:
        sentences.append(
            f"It is no Freddie Mac or Fannie Mae file; a panel needs {NEEDS['panel']}, and spells need "
            f"{NEEDS['spells']}."
        )
    sentences.append('Name yours, as in input.columns = { id = "patient" }.')
    has_status = {"status", "censored", "cnsr"} & (names | options.columns.keys())
    if options.needs_status and not has_status:
        sentences.append(
            "A file without a status needs input.ends_in if every history ends in an event, or else clean.events."
        )
    sentences.append("`lmspark inspect` suggests a config.")
    return LmsparkError(" ".join(sentences))
