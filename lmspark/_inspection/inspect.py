"""Files explained, as plain data: each is described, and a config for them all is drafted, tried and judged."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lmspark._errors import LmsparkError
from lmspark._inspection.advice import advise
from lmspark._inspection.columns import listed
from lmspark._inspection.described import Described, describe
from lmspark._inspection.draft import Draft
from lmspark._inspection.joining import can_join, joined
from lmspark._inspection.sample import ROWS, sample_of
from lmspark._inspection.series import macro_entry
from lmspark._inspection.trial import Trial, try_out
from lmspark._inspection.unnamed import guess_unnamed
from lmspark._sources.files.locate import locate
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.formats import Converter
from lmspark._storage import absolute

_MOST_FILES = 8


class Inspection(NamedTuple):
    files: list[Described]
    trial: Trial
    questions: list[str]
    notices: list[str]
    toml: str


def inspect(paths: Sequence[str]) -> Inspection:
    """Describe the files at these paths from their first rows, and suggest a config that reads them."""
    paths = [absolute(path, Path.cwd()) for path in paths]
    notices: list[str] = []
    converter = Converter(None, None, None, "input.sheet", notices, ROWS)
    entries = [entry for file in locate(paths, notices, "the path") for entry in unpack(file, notices)]
    if len(entries) > _MOST_FILES:
        notices.append(f"Only the first {_MOST_FILES} of {len(entries):,} files were looked at.")

    draft = Draft()
    files = []
    draft.put("input.paths", paths)
    for entry in entries[:_MOST_FILES]:
        tables = converter.tables(entry)
        file, *other_tables = _describe_tables(tables, converter, notices)
        files.append(file)
        if file.series:
            taken_names = [series.keys["macro.name"] for series in draft.series]
            draft.series.append(macro_entry(file.series, entry.name, file.sheet, taken_names))
        elif len(tables) > 1:
            _advise_sheet(draft, file, other_tables)

    if histories := [file for file in files if not file.series]:
        trial = _draft_and_try(draft, histories)
    else:
        del draft.keys["input.paths"]
        trial = Trial()
    return Inspection(files, trial, draft.questions, [*dict.fromkeys([*notices, *trial.notices])], draft.toml())


def _describe_tables(tables: dict[str, Entry], converter: Converter, notices: list[str]) -> list[Described]:
    """A file's sheets or data frames, those in which most roles are found first."""
    described = []
    errors = []
    table_notices: set[str] = set()
    for name, table in tables.items():
        try:
            described.append(describe(sample_of(table, converter, table_notices), name))
        except LmsparkError as error:
            errors.append(error)
    if not described:
        raise errors[-1]
    notices += sorted(table_notices)
    return sorted(described, key=lambda file: (-len(file.found.roles), not file.series))


def _advise_sheet(draft: Draft, file: Described, other_tables: list[Described]) -> None:
    if rivals := [table.sheet for table in other_tables if "status" in table.found.roles]:
        question = f"the data could also be in {listed(rivals, most=30)}. The other keys suit {file.sheet} alone."
        draft.ask("input.sheet", file.sheet, question)
    else:
        draft.put("input.sheet", file.sheet)


def _draft_and_try(draft: Draft, files: list[Described]) -> Trial:
    main = max(files, key=_weight)
    alike = [file for file in files if _are_alike(file, main)]
    others = [file for file in files if not _are_alike(file, main)]
    if len(others) == 1 and can_join(main.found, others[0].found):
        [subjects] = others
        draft.put("input.subjects.path", subjects.sample.entry.name, "a row a subject")
        found = joined(main.found, subjects.found)
        main.found.shape = found.shape
        advise(draft, found, subjects.labels or main.labels, subjects.found)
        return try_out(draft, alike, [subjects])
    if others:
        names = sorted({file.sample.entry.name for file in alike})
        draft.put("input.paths", names, "the other files have other columns")
    if not main.sample.agency:
        guess_unnamed(main.found)
        advise(draft, main.found, main.labels)
    return try_out(draft, alike, [])


def _weight(file: Described) -> tuple[bool, bool]:
    """A file's claim to be the main one: an agency's monthly file has most, then one with several rows a subject."""
    agency = file.sample.agency
    return bool(agency and agency.kind == "performance"), not agency and file.found.shape != "spells"


def _are_alike(file: Described, other: Described) -> bool:
    return file.sample.header == other.sample.header or bool(file.sample.agency and other.sample.agency)
