"""Work out what every input file is, before it is cleaned.

A *source* is one file with all that has been learnt about it. Its *kind* is an agency's performance or origination
file, or the shape of a user's own: panel, spells, visits, intervals or subjects.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.formats import Converter
from lmspark._sources.pieces import RunEach, by_piece, in_order, on_driver
from lmspark._sources.recognising.clock import timing_of
from lmspark._sources.recognising.layouts import FIXED, MONTHLY
from lmspark._sources.recognising.opening import can_open, open_source
from lmspark._sources.recognising.own_input import covariate_schemas, settle_own, timing_and_rows
from lmspark._sources.recognising.roles import format_of
from lmspark._sources.recognising.selecting import settle_selections, survey_columns
from lmspark._sources.recognising.subjects import with_roles_divided
from lmspark._sources.source import Options, Source
from lmspark._sources.timing import Timing

IN_TASKS = 64 << 20  # bytes of own files, past which the driver leaves their reading to tasks


@dataclass(frozen=True)
class Survey:
    """What the input is: all that cleaning needs to plan its work and to read the files."""

    sources: list[Source]
    fixed: pa.Schema  # the covariates that a loan or subject has once
    monthly: pa.Schema  # the covariates that may change from row to row
    timing: Timing
    rows: int  # read, or in the panel if that has more; perhaps estimated
    converter: Converter  # holds the files that it made
    options: Options  # with the unit that the cells name, if the config has none

    @property
    def types(self) -> dict[str, pa.DataType]:
        """The type of every covariate."""
        return {field.name: field.type for field in (*self.fixed, *self.monthly)}


class _InputFile(NamedTuple):
    entry: Entry  # text or Parquet
    wanted: str  # the shape or the agency that the config asks for, or "auto"


def survey(
    files: Sequence[Entry],
    options: Options,
    notices: list[str],
    in_tasks: RunEach = on_driver,
    subjects: Sequence[Entry] = (),
) -> Survey:
    """Recognise the files and those of `input.subjects`. Where they are large, `in_tasks` does the reading."""
    converter = Converter(options.sheet, options.encoding, options.decimal, "input.sheet", notices)
    input_files = _readable_files(files, format_of(options), options, converter, notices)
    input_files += _readable_files(subjects, "subjects", options, converter, notices)
    is_large = sum(file.entry.unzipped_size for file in input_files) > IN_TASKS
    read_rows = in_tasks if is_large and not converter.used else on_driver  # converted files lie on the driver's disk

    first = open_source(options, *input_files[0])
    read_heads = on_driver if first.source.agency else read_rows
    later_files = [(file, file.entry.file_size) for file in input_files[1:]]
    opened = [first, *in_order(read_heads, later_files, lambda file: open_source(options, *file))]
    sources = [file.source for file in opened]
    file_notices = {notice for file in opened for notice in file.notices}
    _check_kinds(sources, options)
    _note_mixed_agencies(sources, file_notices)
    sources = _with_selections(sources, options, read_rows)

    if first.source.agency:
        notices += sorted(file_notices)
        return _agency_survey(sources, options, converter)
    if subjects:
        sources = with_roles_divided(sources, options)
    own = settle_own(sources, options, read_rows, file_notices)
    notices += sorted(file_notices)
    timing, rows = timing_and_rows(own, read_rows)
    schemas = covariate_schemas(own)
    return Survey(own.sources, schemas.fixed, schemas.changing, timing, rows, converter, own.options)


def _readable_files(
    files: Sequence[Entry], wanted: str, options: Options, converter: Converter, notices: list[str]
) -> list[_InputFile]:
    """The files out of their zips, with those of other programs converted to text."""
    fits = partial(can_open, options, wanted)
    return [_InputFile(converter.readable(entry, fits), wanted) for file in files for entry in unpack(file, notices)]


def _agency_survey(sources: list[Source], options: Options, converter: Converter) -> Survey:
    present = {name for source in sources for name in source.covariates}
    fixed = pa.schema([(name, data_type) for name, data_type in FIXED.items() if name in present])
    rows = sum(source.rows for source in sources)
    return Survey(sources, fixed, pa.schema(MONTHLY), timing_of(sources, options), rows, converter, options)


def _with_selections(sources: list[Source], options: Options, run_each: RunEach) -> list[Source]:
    """The sources with their `where` and `compute` settled, for which the columns that those name are read."""
    sources = list(sources)
    for kind in {source.kind for source in sources if source.selection}:
        indices = [index for index, source in enumerate(sources) if source.kind == kind]
        of_kind = [sources[index] for index in indices]
        pieces = by_piece(run_each, of_kind, partial(survey_columns, options.date_format))
        for index, source in zip(indices, settle_selections(of_kind, pieces, options), strict=True):
            sources[index] = source
    return sources


def _check_kinds(sources: list[Source], options: Options) -> None:
    """Refuse files that do not go together, and keys that do not go with the files."""
    first = sources[0]
    strangers = [
        source
        for source in sources
        if source.kind not in (first.kind, "subjects") and not (source.agency and first.agency)
    ]
    if strangers:
        raise LmsparkError(
            f"{first.entry.name} is a {first.layout} file and {strangers[0].entry.name} is a {strangers[0].layout} "
            "file. One run takes agency files, or your own of one shape: give only one kind."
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
    reshaping_keys = [key for key, value in reshaping.items() if value]
    if first.agency and reshaping_keys:
        raise LmsparkError(
            f"{first.entry.name} is an agency's file, whose columns are known. Leave out input.{reshaping_keys[0]}. "
            "[derive] makes new covariates, and clean.events new events."
        )


def _note_mixed_agencies(sources: list[Source], notices: set[str]) -> None:
    agencies = {source.layout.split()[0] for source in sources if source.agency and "purpose" in source.covariates}
    if len(agencies) > 1:
        notices.add(
            "The input mixes the agencies, whose codes for purpose differ: R is a refinance without cash out at "
            "Fannie Mae, and one of an unknown kind at Freddie Mac."
        )
