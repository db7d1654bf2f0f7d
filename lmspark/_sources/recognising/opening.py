"""Tell from its first lines whether a file is an agency's or a user's own, and how its columns lie.

A column's role is what it means, such as the id, the status or the duration.
"""

import gzip
from dataclasses import replace
from typing import NamedTuple

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import PARQUET_MAGIC, parquet_schema
from lmspark._sources.files.streams import Entry
from lmspark._sources.files.text import HEAD, head_lines, head_of, is_wide
from lmspark._sources.postal_codes import postal_width
from lmspark._sources.recognising import agency, own
from lmspark._sources.recognising.header import find_header, likeliest_header
from lmspark._sources.recognising.roles import ROLES
from lmspark._sources.recognising.selecting import selection_of
from lmspark._sources.recognising.units import with_units_named
from lmspark._sources.source import PIECE, Options, Source
from lmspark._spelling.values import FULL_WIDTH_TO_ASCII

_GZIP_RATIO = 15  # about how many times an agency's file expands
_PAST_AGENCY_FIELDS = 1000  # a position that no layout has


class Opened(NamedTuple):
    """What the head of a file tells."""

    source: Source
    notices: set[str]


def open_source(options: Options, entry: Entry, wanted: str) -> Opened:
    """Recognise a file. `wanted` is the shape or the agency that the config asks for, or "auto"."""
    notices: set[str] = set()
    with entry.open() as stream:
        is_gzip = isinstance(stream, gzip.GzipFile)
        is_parquet = stream.read(4) == PARQUET_MAGIC
    is_packed = is_gzip or bool(entry.members)
    if is_parquet:
        source = own.by_header(entry, parquet_schema(entry).names, None, options, wanted, notices)
        return Opened(replace(source, splittable=not is_packed), notices)

    head, encoding = head_of(entry, options.encoding, notices)
    lines = head_lines(head)
    splittable = not (is_packed or is_wide(encoding)) and b"\n" in head and b'"' not in head
    dialect = find_header(lines, encoding, replace(options, needs_status=True), wanted)
    is_own = dialect or wanted in ROLES or options.columns
    agency_source = None if is_own else recognise_agency(entry, lines, encoding, options)
    if agency_source is None:
        # A header without a status could be one that was added to an agency's file, so it comes last.
        dialect = dialect or find_header(lines, encoding, options, wanted)
        if dialect is None:
            raise own.missing_columns(entry.name, likeliest_header(lines, options), options, wanted)
        source = own.by_header(entry, dialect.header, dialect, options, wanted, notices)
        return Opened(replace(source, splittable=splittable), notices)

    text_bytes = entry.unzipped_size * _GZIP_RATIO if is_gzip else entry.unzipped_size
    positions = {**agency_source.roles, **agency_source.covariates}
    selection = selection_of(options.expressions_for(agency_source.kind), entry.name, positions, _PAST_AGENCY_FIELDS)
    rows = text_bytes * len(lines) // len(head)
    source = replace(agency_source, rows=rows, splittable=splittable, selection=selection)
    _read_end(source, text_bytes, notices)
    return Opened(source, notices)


def can_open(options: Options, wanted: str, entry: Entry) -> bool:
    """Whether a file, or one sheet of a workbook, has a known layout."""
    try:
        open_source(options, entry, wanted)
    except LmsparkError:
        return False
    return True


def recognise_agency(entry: Entry, lines: list[str], encoding: str | None, options: Options) -> Source | None:
    """The agency's file that these first lines begin, with its spellings, or None if they begin none."""
    lines = [line if line.isascii() else line.translate(FULL_WIDTH_TO_ASCII) for line in lines]
    source = agency.recognise(entry, lines, encoding, options)
    if source is None or source.dialect is None:
        return None
    return replace(source, dialect=with_units_named(source.dialect, lines), postal_width=postal_width(source, lines))


def _read_end(source: Source, text_bytes: int, notices: set[str]) -> None:
    """Read the end of the file where that is quick, so that a truncated download is refused before Spark starts."""
    if source.splittable:
        span = (max(0, text_bytes - HEAD), text_bytes)
    elif text_bytes < PIECE:
        span = None
    else:
        return
    for _ in source.cells(notices, span):
        pass
