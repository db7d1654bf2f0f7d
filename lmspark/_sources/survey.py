"""Work out what every input file is, before it is cleaned."""

import gzip
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources import agency, own
from lmspark._sources.cells import DELIMITERS, Span, parquet_schema, split
from lmspark._sources.layouts import FIXED, MONTHLY
from lmspark._sources.source import PIECE, Options, Source
from lmspark._sources.spellings import Evidence, gather, settle
from lmspark._sources.spells import spell_rows
from lmspark._sources.streams import Entry, unpack
from lmspark._sources.text import blocks, encoding_of, is_wide, lines_of

_HEAD = 1 << 18
IN_TASKS = 64 << 20  # bytes of own files, past which the driver leaves their reading to tasks
_GZIP_RATIO = 15
_WIDER = [pa.null(), pa.int64(), pa.float64(), pa.string()]
_ROW_BYTES = 64  # roughly, to share out work
Each = Callable[[Sequence[tuple[Any, int]], Callable[[Any], Iterable[Any]]], list[Any]]  # as `Workers.each`
_Types = dict[str, pa.DataType]


@dataclass(frozen=True)
class Survey:
    sources: list[Source]
    fixed: pa.Schema
    monthly: pa.Schema

    @property
    def rows(self) -> int:
        return sum(source.rows for source in self.sources)

    def pieces(self) -> list[tuple[Source, Span]]:
        """What one task reads at a time."""
        return [(source, span) for source in self.sources for span in source.spans()]


def _here(items: Sequence[tuple[Any, int]], work: Callable[[Any], Iterable[Any]]) -> list[Any]:
    return [out for item, _ in items for out in work(item)]


def _in_order(each: Each, items: list[tuple[Any, int]], work: Callable[[Any], Any]) -> list[Any]:
    """An answer for each item, which comes with its bytes."""
    numbered = [((at, item), size // _ROW_BYTES) for at, (item, size) in enumerate(items)]
    answers = dict(each(numbered, lambda item: [(item[0], work(item[1]))])) if items else {}
    return [answers[at] for at in range(len(items))]


def _by_piece(each: Each, sources: list[Source], work: Callable[[Source, Span], Any]) -> list[list[Any]]:
    pieces = [((source, span), min(source.entry.file_size, PIECE)) for source in sources for span in source.spans()]
    answers = iter(_in_order(each, pieces, lambda piece: work(*piece)))
    return [[next(answers) for _ in source.spans()] for source in sources]


def _settle_own(sources: list[Source], options: Options, notices: set[str], each: Each) -> list[tuple[Source, _Types]]:
    """The files of one name are the copy of one table, and are settled together."""
    by_source, by_name = _by_piece(each, sources, gather), defaultdict[str, Evidence](Evidence)
    for source, pieces in zip(sources, by_source, strict=True):
        for piece in pieces:
            by_name[source.entry.name].merge(piece)
    settled = [settle(source, by_name[source.entry.name], options, notices) for source in sources]
    counts = [[piece.statuses.total() for piece in pieces] for pieces in by_source]
    if sources[0].kind == "spells":
        counts = _by_piece(each, [source for source, _ in settled], partial(spell_rows, options.origin))
    return [(replace(source, rows=sum(rows)), types) for (source, types), rows in zip(settled, counts, strict=True)]


def survey(files: list[Entry], options: Options, notices: list[str], in_tasks: Each = _here) -> Survey:
    entries = [entry for file in files for entry in unpack(file, notices)]
    opened = [_open(options, entries[0])]
    size = sum(entry.member_size or entry.file_size for entry in entries)
    each = in_tasks if size > IN_TASKS and not opened[0][0].agency else _here
    opened += _in_order(each, [(entry, entry.file_size) for entry in entries[1:]], partial(_open, options))
    sources, found = [source for source, _ in opened], {notice for _, its in opened for notice in its}

    first = sources[0]
    if other := next((s for s in sources if s.kind != first.kind and not (s.agency and first.agency)), None):
        raise LmsparkError(
            f"{first.entry.name} is a {first.layout} file and {other.entry.name} is a {other.layout} file. "
            "One run takes agency files, panels or spells: give only one kind."
        )
    if all(source.kind == "origination" for source in sources):
        raise LmsparkError(
            f"{first.entry.name} is a {first.layout} file, which has no monthly rows. The performance file "
            "is missing: add it to the input."
        )
    if first.agency:
        notices += sorted(found)
        fixed = [(name, kind) for name, kind in FIXED.items() if any(name in s.covariates for s in sources)]
        return Survey(sources, pa.schema(fixed), pa.schema(MONTHLY))

    settled, types = _settle_own(sources, options, found, each), _Types()
    sources = [source for source, _ in settled]
    notices += sorted(found)
    for name, kind in (item for _, its_types in settled for item in its_types.items()):
        types[name] = max(kind, types.get(name, kind), key=_WIDER.index)
    schema = pa.schema((name, pa.float64() if kind == pa.null() else kind) for name, kind in types.items())
    none = pa.schema([])
    return Survey(sources, schema, none) if first.kind == "spells" else Survey(sources, none, schema)


def head_of(entry: Entry, given_encoding: str | None, notices: set[str]) -> tuple[bytes, str | None]:
    """A text file's first lines as UTF-8, and its encoding."""
    with entry.open() as stream:
        encoding = encoding_of(stream.read(400), given_encoding)
    head = b""
    for block in blocks(entry, encoding, notices, size=_HEAD):
        head += block
        if len(head) > _HEAD // 4:
            break
    if not head.strip(b" \r\n\t|;,"):
        raise LmsparkError(f"{entry.name} is empty. Download or export it again, or leave it out.")
    return head, encoding


def _open(options: Options, entry: Entry) -> tuple[Source, set[str]]:
    """What the file's head tells, with any notices."""
    notices: set[str] = set()
    with entry.open() as stream:
        zipped, is_parquet = isinstance(stream, gzip.GzipFile), stream.read(4) == b"PAR1"
    if is_parquet:
        source = own.by_header(entry, parquet_schema(entry).names, None, options, notices)
        return replace(source, splittable=not (zipped or entry.members)), notices
    head, encoding = head_of(entry, options.encoding, notices)
    lines = lines_of(head)
    plain = not (zipped or entry.members or is_wide(encoding)) and b"\n" in head and b'"' not in head

    if dialect := own.find_header(lines, encoding, options):
        return replace(own.by_header(entry, dialect.header, dialect, options, notices), splittable=plain), notices
    is_own = options.format in own.ROLES or options.columns
    recognised = None if is_own else agency.recognise(entry, lines, encoding, options)
    if recognised is None:
        rows = [split(line, delimiter) for line in lines[:10] for delimiter in DELIMITERS]
        header = max(rows, key=lambda cells: sum(map(bool, cells)))
        raise LmsparkError(own.missing_columns(entry.name, header, options))
    size = (entry.member_size or entry.file_size) * (_GZIP_RATIO if zipped else 1)
    source = replace(recognised, rows=size * len(lines) // len(head), splittable=plain)
    if plain or size < PIECE:  # reading the end now finds a truncated download before Spark starts
        for _ in source.cells(notices, (max(0, size - _HEAD), size) if plain else None):
            pass
    return source, notices
