"""Settle a user's own files together, from all their rows: spellings, covariates, clock and size.

The agencies' files need none of this, since their layouts say it all.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError, suggest
from lmspark._sources.pieces import RunEach, by_piece
from lmspark._sources.recognising.clock import timing_of
from lmspark._sources.recognising.evidence import Evidence, SettledFile, gather, settle, unit_in_cells
from lmspark._sources.recognising.lookalikes import lookalike_notices
from lmspark._sources.recognising.sizing import SAMPLE_ROWS, Sizer
from lmspark._sources.recognising.spreading import varying_within_visits, with_sample_sized, with_tests
from lmspark._sources.recognising.subjects import with_shared_covariates
from lmspark._sources.source import Options, Source
from lmspark._sources.timing import Timing

_NARROW_TO_WIDE = [pa.null(), pa.int64(), pa.float64(), pa.string()]


class OwnInput(NamedTuple):
    """A user's own files, ready to be read."""

    files: list[SettledFile]
    options: Options  # with the unit that the cells name, if the config has none

    @property
    def sources(self) -> list[Source]:
        return [file.source for file in self.files]


class CovariateSchemas(NamedTuple):
    fixed: pa.Schema
    changing: pa.Schema


class _FileKey(NamedTuple):
    """Sources of one name are the copy of one table. One file may give both the visits and the subjects."""

    name: str
    kind: str

    @classmethod
    def of(cls, source: Source) -> "_FileKey":
        return cls(source.entry.name, source.kind)


def settle_own(sources: list[Source], options: Options, run_each: RunEach, notices: set[str]) -> OwnInput:
    """Read every row of the files, and settle how each spells its values and what types its covariates need."""
    sources, evidence = _gather_evidence(with_sample_sized(sources), options, run_each)
    _check_where_keeps_rows(sources, evidence, options)
    options = replace(options, unit=options.unit or unit_in_cells(evidence.values()))
    files = _settle_files(sources, evidence, options, notices)
    odd_values = [of_file.odd_values for of_file in evidence.values()]
    notices.update(lookalike_notices(odd_values, _text_covariates(files), partial(by_piece, run_each, sources)))
    return OwnInput(files, options)


def timing_and_rows(own: OwnInput, run_each: RunEach) -> tuple[Timing, int]:
    """The input's clock, and how many rows it has, or about how many its panel will have if that is more."""
    sources = own.sources
    timing = timing_of(sources, own.options)
    rows = sum(source.rows for source in sources)
    if sources[0].is_panel:
        return timing, rows
    sizer = Sizer(own.options, timing, one_in=rows // SAMPLE_ROWS + 1)
    sample = [table for pieces in by_piece(run_each, sources, sizer.sample) for tables in pieces for table in tables]
    return timing, max(rows, sizer.panel_rows(sample))


def covariate_schemas(own: OwnInput) -> CovariateSchemas:
    """The covariates of all the files, each in the widest type that any file needs."""
    types: dict[str, pa.DataType] = {}
    fixed_names: set[str] = set()
    for file in own.files:
        for name, data_type in file.types.items():
            types[name] = max(data_type, types.get(name, data_type), key=_NARROW_TO_WIDE.index)
        if file.source.kind in ("spells", "subjects"):
            fixed_names.update(file.types)
    for name in own.options.fixed:
        known_as = {name, f"{name}_covariate"} & types.keys()
        if not known_as:
            raise LmsparkError(
                f"input.fixed names {name}, no covariate of {own.sources[0].entry.name}. {suggest(name, types)}"
            )
        fixed_names.add(min(known_as))
    fields = [pa.field(name, pa.float64() if kind == pa.null() else kind) for name, kind in types.items()]
    return CovariateSchemas(
        fixed=pa.schema(field for field in fields if field.name in fixed_names),
        changing=pa.schema(field for field in fields if field.name not in fixed_names),
    )


def _gather_evidence(
    sources: list[Source], options: Options, run_each: RunEach
) -> tuple[list[Source], dict[_FileKey, Evidence]]:
    """The sources with their rows counted, and what the cells of each file say."""
    pieces_by_source = by_piece(run_each, sources, partial(gather, options.date_format))
    evidence = defaultdict[_FileKey, Evidence](Evidence)
    counted_sources = []
    rows_so_far = 0
    for source, pieces in zip(sources, pieces_by_source, strict=True):
        *piece_starts, end = accumulate((piece.rows for piece in pieces), initial=rows_so_far)
        rows_before = dict(zip(source.spans(), piece_starts, strict=True))
        counted_sources.append(replace(source, rows=end - rows_so_far, rows_before=rows_before))
        rows_so_far = end
        for piece in pieces:
            evidence[_FileKey.of(source)].merge(piece)
    return counted_sources, evidence


def _check_where_keeps_rows(sources: list[Source], evidence: dict[_FileKey, Evidence], options: Options) -> None:
    for kind in {source.kind for source in sources if source.selection}:
        files = [file for file in evidence if file.kind == kind]
        rows = sum(evidence[file].rows for file in files)
        filtered = sum(evidence[file].rows_filtered for file in files)
        if 0 < filtered == rows:
            expressions = options.expressions_for(kind)
            raise LmsparkError(
                f"No row of {files[0].name} has {expressions.where}. Correct {expressions.section}.where: text must "
                "be spelt as in the file, in the same letter case."
            )


def _settle_files(
    sources: list[Source], evidence: dict[_FileKey, Evidence], options: Options, notices: set[str]
) -> list[SettledFile]:
    varying = varying_within_visits([of_file.spread for of_file in evidence.values()], options)
    sources = [
        with_tests(source, evidence[_FileKey.of(source)].spread, varying, notices) if source.spread else source
        for source in sources
    ]
    changing = {name for source in sources if source.kind == "visits" for name in source.covariate_names}
    sources = with_shared_covariates(sources, changing, options, notices)
    return [settle(source, evidence[_FileKey.of(source)], options, notices) for source in sources]


def _text_covariates(files: list[SettledFile]) -> set[str]:
    """The covariates that hold text, also by the name that a subjects' file gave one before it became NAME_fixed."""
    names = {name for file in files for name, data_type in file.types.items() if data_type == pa.string()}
    return names | {name.removesuffix("_fixed") for name in names}
