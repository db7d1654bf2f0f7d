"""Work out what every input file is, before it is cleaned."""

import gzip
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import pyarrow as pa

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.files.cells import Span, parquet_schema
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.files.text import HEAD, head_of, is_wide, lines_of
from lmspark._sources.formats import Converter
from lmspark._sources.recognising import agency, own
from lmspark._sources.recognising.clock import timing_of
from lmspark._sources.recognising.evidence import Evidence, gather, settle
from lmspark._sources.recognising.layouts import FIXED, MONTHLY
from lmspark._sources.recognising.roles import ROLES, format_of
from lmspark._sources.recognising.sizing import SAMPLE_ROWS, Sizer
from lmspark._sources.recognising.subjects import joined
from lmspark._sources.source import PIECE, Options, Source
from lmspark._sources.timing import Timing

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
    timing: Timing
    rows: int  # read, or in the panel if that has more; perhaps estimated
    converter: Converter  # holds the files that it made

    @property
    def types(self) -> dict[str, pa.DataType]:
        return {field.name: field.type for field in (*self.fixed, *self.monthly)}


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
    by_source = _by_piece(each, sources, partial(gather, options.date_format))
    by_name, before, counted = defaultdict[str, Evidence](Evidence), 0, []
    for source, pieces in zip(sources, by_source, strict=True):
        starts = [*accumulate((piece.rows for piece in pieces), initial=before)]
        counted.append(
            replace(source, rows=starts[-1] - before, rows_before=dict(zip(source.spans(), starts, strict=False)))
        )
        before = starts[-1]
        for piece in pieces:
            by_name[source.entry.name].merge(piece)
    return [settle(source, by_name[source.entry.name], options, notices) for source in counted]


def survey(
    files: Sequence[Entry], options: Options, notices: list[str], in_tasks: Each = _here, subjects: Sequence[Entry] = ()
) -> Survey:
    converter = Converter(options.sheet, options.encoding, options.decimal, "input.sheet", notices)
    entries = [
        (converter.readable(entry, partial(_fits, options, wanted)), wanted)
        for some, wanted in ((files, format_of(options)), (subjects, "subjects"))
        for file in some
        for entry in unpack(file, notices)
    ]
    opened = [open_source(options, *entries[0])]
    size = sum(entry.member_size or entry.file_size for entry, _ in entries)
    each = in_tasks if size > IN_TASKS and not (opened[0][0].agency or converter.used) else _here
    opened += _in_order(
        each, [(item, item[0].file_size) for item in entries[1:]], lambda item: open_source(options, *item)
    )
    sources, found = [source for source, _ in opened], {notice for _, its in opened for notice in its}
    _check_kinds(sources, options, found)
    if sources[0].agency:
        notices += sorted(found)
        fixed = [(name, kind) for name, kind in FIXED.items() if any(name in s.covariates for s in sources)]
        rows = sum(source.rows for source in sources)
        return Survey(sources, pa.schema(fixed), pa.schema(MONTHLY), timing_of(sources, options), rows, converter)

    settled = _settle_own(joined(sources, options, found) if subjects else sources, options, found, each)
    sources = [source for source, _ in settled]
    notices += sorted(found)
    timing, rows = timing_of(sources, options), sum(source.rows for source in sources)
    if not sources[0].is_panel:
        sizer = Sizer(options, timing, rows // SAMPLE_ROWS + 1)
        sample = [table for pieces in _by_piece(each, sources, sizer.sample) for tables in pieces for table in tables]
        rows = max(rows, sizer.panel_rows(sample))
    return Survey(sources, *_covariates(settled, options), timing, rows, converter)


def _covariates(settled: list[tuple[Source, _Types]], options: Options) -> tuple[pa.Schema, pa.Schema]:
    """The fixed ones, and those that may change."""
    types = _Types()
    for name, kind in (item for _, its_types in settled for item in its_types.items()):
        types[name] = max(kind, types.get(name, kind), key=_WIDER.index)
    fixed = {name for source, its in settled if source.kind in ("spells", "subjects") for name in its}
    for name in options.fixed:
        if not (known := {name, f"{name}_covariate"} & types.keys()):
            raise LmsparkError(
                f"input.fixed names {name}, no covariate of {settled[0][0].entry.name}. {suggest(name, types)}"
            )
        fixed.add(min(known))
    fields = [pa.field(name, pa.float64() if kind == pa.null() else kind) for name, kind in types.items()]
    return pa.schema(f for f in fields if f.name in fixed), pa.schema(f for f in fields if f.name not in fixed)


def _check_kinds(sources: list[Source], options: Options, notices: set[str]) -> None:
    first = sources[0]
    if other := next(
        (s for s in sources if s.kind not in (first.kind, "subjects") and not (s.agency and first.agency)), None
    ):
        raise LmsparkError(
            f"{first.entry.name} is a {first.layout} file and {other.entry.name} is a {other.layout} file. "
            "One run takes agency files, or your own of one shape: give only one kind."
        )
    if all(source.kind == "origination" for source in sources):
        raise LmsparkError(
            f"{first.entry.name} is a {first.layout} file, which has no monthly rows. The performance file "
            "is missing: add it to the input."
        )
    if first.agency and options.fixed:
        raise LmsparkError(
            f"{first.entry.name} is an agency's file, whose fixed covariates are known. Leave out input.fixed."
        )
    if len({source.layout.split()[0] for source in sources if source.agency and "purpose" in source.covariates}) > 1:
        notices.add(
            "The input mixes the agencies, whose codes for purpose differ: R is a refinance without cash out at "
            "Fannie Mae, and one of an unknown kind at Freddie Mac."
        )


def _fits(options: Options, wanted: str, entry: Entry) -> bool:
    try:
        return bool(open_source(options, entry, wanted))
    except LmsparkError:
        return False


def open_source(options: Options, entry: Entry, wanted: str) -> tuple[Source, set[str]]:
    """What the file's head tells, with any notices."""
    notices: set[str] = set()
    with entry.open() as stream:
        zipped, is_parquet = isinstance(stream, gzip.GzipFile), stream.read(4) == b"PAR1"
    if is_parquet:
        source = own.by_header(entry, parquet_schema(entry).names, None, options, wanted, notices)
        return replace(source, splittable=not (zipped or entry.members)), notices
    head, encoding = head_of(entry, options.encoding, notices)
    lines = lines_of(head)
    plain = not (zipped or entry.members or is_wide(encoding)) and b"\n" in head and b'"' not in head

    if dialect := own.find_header(lines, encoding, options, wanted):
        source = own.by_header(entry, dialect.header, dialect, options, wanted, notices)
        return replace(source, splittable=plain), notices
    is_own = wanted in ROLES or options.columns
    recognised = None if is_own else agency.recognise(entry, lines, encoding, options)
    if recognised is None:
        raise own.missing_columns(entry.name, own.likeliest_header(lines, options), options, wanted)
    size = (entry.member_size or entry.file_size) * (_GZIP_RATIO if zipped else 1)
    source = replace(recognised, rows=size * len(lines) // len(head), splittable=plain)
    if plain or size < PIECE:  # reading the end now finds a truncated download before Spark starts
        for _ in source.cells(notices, (max(0, size - HEAD), size) if plain else None):
            pass
    return source, notices
