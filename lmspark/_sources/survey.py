"""Work out what every input file is, before Spark starts."""

import gzip
from dataclasses import dataclass, replace

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources import agency, own
from lmspark._sources.cells import DELIMITERS, Span, parquet_schema, split
from lmspark._sources.layouts import FIXED, MONTHLY
from lmspark._sources.source import Options, Source
from lmspark._sources.streams import Entry, unpack
from lmspark._sources.text import blocks, encoding_of, is_wide, lines_of

_HEAD = 1 << 18
_PIECE = 64 << 20
_GZIP_RATIO = 15
_WIDER = [pa.null(), pa.int64(), pa.float64(), pa.string()]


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
        pieces: list[tuple[Source, Span]] = []
        for source in self.sources:
            size = source.entry.file_size
            spans = [(start, min(start + _PIECE, size)) for start in range(0, size, _PIECE)]
            pieces += [(source, span) for span in spans] if source.splittable else [(source, None)]
        return pieces


def survey(files: list[Entry], options: Options, notices: list[str]) -> Survey:
    found: set[str] = set()
    sources, types = [], dict[str, pa.DataType]()
    for entry in (entry for file in files for entry in unpack(file, notices)):
        source, its_types = _survey_one(entry, options, found)
        sources.append(source)
        for name, kind in its_types.items():
            types[name] = max(kind, types.get(name, kind), key=_WIDER.index)
    notices += sorted(found)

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
        fixed = [(name, kind) for name, kind in FIXED.items() if name in types]
        return Survey(sources, pa.schema(fixed), pa.schema(MONTHLY))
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


def _survey_one(entry: Entry, options: Options, notices: set[str]) -> tuple[Source, dict[str, pa.DataType]]:
    with entry.open() as stream:
        zipped, is_parquet = isinstance(stream, gzip.GzipFile), stream.read(4) == b"PAR1"
    if is_parquet:
        return own.survey(entry, parquet_schema(entry).names, None, options, notices)
    head, encoding = head_of(entry, options.encoding, notices)
    lines = lines_of(head)
    plain = not (zipped or entry.members or is_wide(encoding)) and b"\n" in head and b'"' not in head

    if dialect := own.find_header(lines, encoding, options):
        source, types = own.survey(entry, dialect.header, dialect, options, notices)
        return replace(source, splittable=plain), types
    is_own = options.format in own.ROLES or options.columns
    recognised = None if is_own else agency.recognise(entry, lines, encoding, options)
    if recognised is None:
        rows = [split(line, delimiter) for line in lines[:10] for delimiter in DELIMITERS]
        header = max(rows, key=lambda cells: sum(map(bool, cells)))
        raise LmsparkError(own.missing_columns(entry.name, header, options))
    size = (entry.member_size or entry.file_size) * (_GZIP_RATIO if zipped else 1)
    source = replace(recognised, rows=size * len(lines) // len(head), splittable=plain)
    if plain or size < _PIECE:  # reading the end now finds a truncated download before Spark starts
        for _ in source.cells(notices, (max(0, size - _HEAD), size) if plain else None):
            pass
    return source, {name: (MONTHLY | FIXED)[name] for name in source.covariates}
