"""Files explained, as plain data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._inspection.advice import advise, try_out
from lmspark._inspection.columns import Column
from lmspark._inspection.draft import Draft
from lmspark._inspection.guess import Guess, guess
from lmspark._inspection.sample import ROWS, Sample, sample_of
from lmspark._method.months import FIRST_DAY, LAST_DAY, date_of
from lmspark._sources.files.locate import locate
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.formats import Converter
from lmspark._sources.spelling.values import status_word
from lmspark._storage import absolute

_MOST_FILES = 8
_TIMES = ("time", "month", "start", "stop", "end", "duration")


@dataclass
class Described:
    sample: Sample
    sheet: str
    columns: list[Column]
    found: Guess

    @property
    def labels(self) -> dict[str, str]:
        """Of the status column's codes."""
        status = [at for at, column in enumerate(self.columns) if column is self.found.roles.get("status")]
        return {status_word(code): label for at, its in self.sample.entry.labels if at in status for code, label in its}

    @property
    def statuses(self) -> dict[str, int]:
        cells = self.found.roles["status"].cells.to_pylist() if "status" in self.found.roles else []
        counts, labels = Counter(cell or "(blank)" for cell in cells).most_common(), self.labels
        return {f"{cell} ({labels[cell]})" if cell in labels else cell: count for cell, count in counts}

    @property
    def times(self) -> list[Column]:
        return [c for role, c in self.found.roles.items() if role in _TIMES and np.isfinite(c.values).any()]

    @property
    def ranges(self) -> dict[str, str]:
        def said(column: Column, value: float) -> str:
            return str(date_of(int(np.floor(value)))) if column.kind == "date" else f"{value:g}"

        return {c.name: f"{said(c, np.nanmin(c.values))} to {said(c, np.nanmax(c.values))}" for c in self.times}


class Inspection(NamedTuple):
    files: list[Described]
    summary: dict[str, Any] | None
    ambiguous: list[str]
    notices: list[str]
    toml: str


def inspect(paths: Sequence[str]) -> Inspection:
    paths, notices, said = [absolute(path, Path.cwd()) for path in paths], list[str](), set[str]()
    converter = Converter(None, None, None, "input.sheet", notices, ROWS)
    entries = [entry for file in locate(paths, notices, "the path") for entry in unpack(file, notices)]
    if entries[_MOST_FILES:]:
        notices.append(f"Only the first {_MOST_FILES} of {len(entries):,} files were looked at.")
    draft, files = Draft(), []
    draft.put("input.paths", paths)
    for entry in entries[:_MOST_FILES]:
        tables = converter.tables(entry)
        files.append(_likeliest([*tables.items()], converter, draft, said))

    main = max(
        files,
        key=lambda file: (
            bool(file.sample.agency and file.sample.agency.kind == "performance"),
            file.found.subject is not None,
        ),
    )
    alike = [
        file
        for file in files
        if file.sample.header == main.sample.header or (file.sample.agency and main.sample.agency)
    ]
    subjects = [file for file in files if all(file is not its for its in alike)]
    if subjects and not (len(subjects) == 1 and _join(main, subjects[0], draft)):
        draft.put(
            "input.paths", sorted({file.sample.entry.name for file in alike}), "the other files have other columns"
        )
        subjects = []
    if not main.sample.agency:
        advise(draft, main.found, main.columns, main.labels)
    days = [day for column in main.times if column.kind == "date" for day in column.values[column.values <= LAST_DAY]]
    tried = [[file.sample.entry for file in some] for some in (alike, subjects)]
    summary, doubts = try_out(draft, tried[0], tried[1], int(max(days, default=FIRST_DAY)))
    ambiguous = [f"{key}: {draft.comments[key]}" for key in draft.keys if key in draft.choices]
    return Inspection(files, summary, ambiguous, [*dict.fromkeys([*notices, *sorted(said), *doubts])], draft.toml())


def _likeliest(tables: list[tuple[str, Entry]], converter: Converter, draft: Draft, notices: set[str]) -> Described:
    """Of a file's sheets or data frames, the one in which most roles are found."""
    described = []
    for name, table in tables:
        try:
            described.append(_describe(sample_of(table, converter, notices), name))
        except LmsparkError:
            if len(tables) == 1 or (table is tables[-1][1] and not described):
                raise
    best = max(described, key=lambda file: len(file.found.roles))
    if rivals := [file.sheet for file in described if file is not best and "status" in file.found.roles]:
        draft.ask("input.sheet", best.sheet, f"the data could also be in {' or '.join(rivals)}.")
    elif tables[1:]:
        draft.put("input.sheet", best.sheet)
    return best


def _describe(sample: Sample, sheet: str) -> Described:
    columns = [Column(name, cells, sample.delimiter) for name, cells in zip(sample.header, sample.columns, strict=True)]
    if not sample.agency:
        return Described(sample, sheet, columns, guess(columns))
    roles = {column.name: column for column in columns if column.name in sample.agency.roles}
    return Described(sample, sheet, columns, Guess(sample.agency.layout, roles))


def _join(visits: Described, subjects: Described, draft: Draft) -> bool:
    """Whether the second file has a row for each subject of the first."""
    ours, theirs = visits.found, subjects.found
    same_id = "id" in ours.roles and "id" in theirs.roles and ours.roles["id"].word == theirs.roles["id"].word
    if not same_id or theirs.subject is not None or "time" not in ours.roles:
        return False
    ours.shape, ours.roles = "visits", ours.roles | theirs.roles
    draft.put("input.subjects", subjects.sample.entry.name, "a row a subject")
    return True
