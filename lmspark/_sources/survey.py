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
from lmspark._sources.files.text import HEAD, head_lines, head_of, is_wide
from lmspark._sources.formats import Converter
from lmspark._sources.postal_codes import postal_width
from lmspark._sources.recognising import agency, own
from lmspark._sources.recognising.clock import timing_of
from lmspark._sources.recognising.evidence import Evidence, gather, settle, unit_in_cells
from lmspark._sources.recognising.layouts import FIXED, MONTHLY
from lmspark._sources.recognising.lookalikes import lookalike_notices
from lmspark._sources.recognising.roles import ROLES, format_of
from lmspark._sources.recognising.selecting import selection_of, settle_selections, survey_columns
from lmspark._sources.recognising.sizing import SAMPLE_ROWS, Sizer
from lmspark._sources.recognising.spreading import varying_within_visits, with_sample_sized, with_tests
from lmspark._sources.recognising.subjects import joined, with_shared_covariates
from lmspark._sources.recognising.units import with_units_named
from lmspark._sources.source import PIECE, Options, Source
from lmspark._sources.timing import Timing
from lmspark._spelling.values import FULL_WIDTH_TO_ASCII

IN_TASKS = 64 << 20  # bytes of own files, past which the driver leaves their reading to tasks
_GZIP_RATIO = 15
_WIDER = [pa.null(), pa.int64(), pa.float64(), pa.string()]
_PAST_AGENCY_FIELDS = 1000  # a position that no layout has
_ROW_BYTES = 64  # roughly, to share out work
Each = Callable[[Sequence[tuple[Any, int]], Callable[[Any], Iterable[Any]]], list[Any]]  # as `Workers.each`
_Types = dict[str, pa.DataType]
_File = tuple[str, str]  # its name and its kind: one file may give both the visits and the subjects


@dataclass(frozen=True)
class Survey:
    sources: list[Source]
    fixed: pa.Schema
    monthly: pa.Schema
    timing: Timing
    rows: int  # read, or in the panel if that has more; perhaps estimated
    converter: Converter  # holds the files that it made
    options: Options  # with the unit that the cells name, if the config has none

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


def _with_selections(sources: list[Source], options: Options, each: Each) -> list[Source]:
    """The sources with their `where` and `compute` settled, for which the columns that those name are read."""
    sources = [*sources]
    for kind in {source.kind for source in sources if source.selection}:
        numbers = [number for number, source in enumerate(sources) if source.kind == kind]
        of_kind = [sources[number] for number in numbers]
        pieces = _by_piece(each, of_kind, partial(survey_columns, options.date_format))
        for number, source in zip(numbers, settle_selections(of_kind, pieces, options), strict=True):
            sources[number] = source
    return sources


def _gather_own(sources: list[Source], options: Options, each: Each) -> tuple[list[Source], dict[_File, Evidence]]:
    """The sources with their rows counted, and the evidence of each. Files of one name are the copy of one table."""
    sources = with_sample_sized(sources)
    by_source = _by_piece(each, sources, partial(gather, options.date_format))
    evidence, before, counted = defaultdict[_File, Evidence](Evidence), 0, []
    for source, pieces in zip(sources, by_source, strict=True):
        starts = [*accumulate((piece.rows for piece in pieces), initial=before)]
        counted.append(
            replace(source, rows=starts[-1] - before, rows_before=dict(zip(source.spans(), starts, strict=False)))
        )
        before = starts[-1]
        for piece in pieces:
            evidence[_file_of(source)].merge(piece)
    for kind in {source.kind for source in sources if source.selection}:
        of_kind = [evidence[file] for file in evidence if file[1] == kind]
        if 0 < sum(found.rows_filtered for found in of_kind) == sum(found.rows for found in of_kind):
            expressions, file = options.expressions_for(kind), next(file[0] for file in evidence if file[1] == kind)
            raise LmsparkError(
                f"No row of {file} has {expressions.where}. Correct {expressions.section}.where: text must be spelt "
                "as in the file, in the same letter case."
            )
    return counted, evidence


def _file_of(source: Source) -> _File:
    return source.entry.name, source.kind


def _settle_own(
    sources: list[Source], evidence: dict[_File, Evidence], options: Options, notices: set[str]
) -> list[tuple[Source, _Types]]:
    varying = varying_within_visits([found.spread for found in evidence.values()], options)
    sources = [
        with_tests(source, evidence[_file_of(source)].spread, varying, notices) if source.spread else source
        for source in sources
    ]
    changing = {name for source in sources if source.kind == "visits" for name in source.covariate_names}
    sources = with_shared_covariates(sources, changing, options, notices)
    return [settle(source, evidence[_file_of(source)], options, notices) for source in sources]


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
    sources = _with_selections(sources, options, in_tasks if size > IN_TASKS and not converter.used else _here)
    if sources[0].agency:
        notices += sorted(found)
        fixed = [(name, kind) for name, kind in FIXED.items() if any(name in s.covariates for s in sources)]
        rows = sum(source.rows for source in sources)
        timing = timing_of(sources, options)
        return Survey(sources, pa.schema(fixed), pa.schema(MONTHLY), timing, rows, converter, options)

    sources, evidence = _gather_own(joined(sources, options, found) if subjects else sources, options, each)
    options = replace(options, unit=options.unit or unit_in_cells(evidence.values()))
    settled = _settle_own(sources, evidence, options, found)
    odd_values = [of_file.odd_values for of_file in evidence.values()]
    found.update(lookalike_notices(odd_values, _text_covariates(settled), partial(_by_piece, each, sources)))
    sources = [source for source, _ in settled]
    notices += sorted(found)
    timing, rows = timing_of(sources, options), sum(source.rows for source in sources)
    if not sources[0].is_panel:
        sizer = Sizer(options, timing, rows // SAMPLE_ROWS + 1)
        sample = [table for pieces in _by_piece(each, sources, sizer.sample) for tables in pieces for table in tables]
        rows = max(rows, sizer.panel_rows(sample))
    return Survey(sources, *_covariates(settled, options), timing, rows, converter, options)


def _text_covariates(settled: list[tuple[Source, _Types]]) -> set[str]:
    """Those that hold text, also by the name that a subjects' file gave one before it was kept as NAME_fixed."""
    names = {name for _, types in settled for name, kind in types.items() if kind == pa.string()}
    return names | {name.removesuffix("_fixed") for name in names}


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
    reshaping = {"compute": options.expressions.compute, "spread": options.spread, "ends_in": options.ends_in}
    if first.agency and (key := next((key for key, value in reshaping.items() if value), None)):
        raise LmsparkError(
            f"{first.entry.name} is an agency's file, whose columns are known. Leave out input.{key}. [derive] makes "
            "new covariates, and clean.events new events."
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


def recognise_agency(entry: Entry, lines: list[str], encoding: str | None, options: Options) -> Source | None:
    """The agency's file that these first lines begin, with its spellings, or None if they begin none."""
    lines = [line if line.isascii() else line.translate(FULL_WIDTH_TO_ASCII) for line in lines]
    source = agency.recognise(entry, lines, encoding, options)
    if source is None or source.dialect is None:
        return None
    return replace(source, dialect=with_units_named(source.dialect, lines), postal_width=postal_width(source, lines))


def open_source(options: Options, entry: Entry, wanted: str) -> tuple[Source, set[str]]:
    """What the file's head tells, with any notices."""
    notices: set[str] = set()
    with entry.open() as stream:
        zipped, is_parquet = isinstance(stream, gzip.GzipFile), stream.read(4) == b"PAR1"
    if is_parquet:
        source = own.by_header(entry, parquet_schema(entry).names, None, options, wanted, notices)
        return replace(source, splittable=not (zipped or entry.members)), notices
    head, encoding = head_of(entry, options.encoding, notices)
    lines = head_lines(head)
    plain = not (zipped or entry.members or is_wide(encoding)) and b"\n" in head and b'"' not in head

    dialect = own.find_header(lines, encoding, replace(options, needs_status=True), wanted)
    is_own = dialect or wanted in ROLES or options.columns
    recognised = None if is_own else recognise_agency(entry, lines, encoding, options)
    if recognised is None:
        # A header without a status could be one that was added to an agency's file, so it comes last.
        dialect = dialect or own.find_header(lines, encoding, options, wanted)
        if dialect is None:
            raise own.missing_columns(entry.name, own.likeliest_header(lines, options), options, wanted)
        source = own.by_header(entry, dialect.header, dialect, options, wanted, notices)
        return replace(source, splittable=plain), notices
    size = (entry.member_size or entry.file_size) * (_GZIP_RATIO if zipped else 1)
    columns = {**recognised.roles, **recognised.covariates}
    selection = selection_of(options.expressions_for(recognised.kind), entry.name, columns, _PAST_AGENCY_FIELDS)
    source = replace(recognised, rows=size * len(lines) // len(head), splittable=plain, selection=selection)
    if plain or size < PIECE:  # reading the end now finds a truncated download before Spark starts
        for _ in source.cells(notices, (max(0, size - HEAD), size) if plain else None):
            pass
    return source, notices
