"""Recognise a file of Freddie Mac or Fannie Mae from its first lines, by the layout that most of them fit."""

import re
from collections import Counter
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import DELIMITERS, Dialect, filled_count, split
from lmspark._sources.files.streams import Entry
from lmspark._sources.recognising.layouts import COVARIATES_ADDED_IN_RULES_2, FIXED, LAYOUTS, MONTHLY, RATES
from lmspark._sources.source import Options, Source
from lmspark._spelling.dates import settle_dates
from lmspark._spelling.values import NULL_WORDS, NumberSurvey, settle_decimal
from lmspark._time.steps import MONTH

_ROLES = ("id", "month", "age", "status")  # a layout's other fields are covariates
_LINES_THAT_VOTE = 60
_LINES_READ = 600
_LETTER = re.compile(r"[^\W\d]")  # of any alphabet, or an underscore
_NUMBER_OR_DATE = re.compile(r"[-\d.,/]+")  # digits and the marks between them
_WHOLE = r"-?\d{1,4}([.,]0*)?"  # 360, -1 or 360.0
# What the agencies write in these fields, unless it is blank.
_CODES = {
    "age": _WHOLE,
    "months_left": _WHOLE,
    "term": _WHOLE,
    "credit_score": _WHOLE,
    "status": r"\d{1,2}([.,]0*)?",
    "delinquency": rf"{_WHOLE}|RA?|XX?",
    "modified": "[YNP]",
    "state": "[A-Z]{2}|99",
    "purpose": "[A-Z9]",
    "occupancy": "[A-Z9]",
}


class _Candidate(NamedTuple):
    """One way to read a line as an agency's."""

    layout_index: int
    delimiter: str
    width: int


def recognise(entry: Entry, lines: list[str], encoding: str | None, options: Options) -> Source | None:
    """The source for an agency's file that begins with these lines, or None if they fit no layout."""
    candidate = _likeliest_candidate(lines)
    if candidate is None:
        return None
    layout_index, delimiter, width = candidate
    layout = LAYOUTS[layout_index]
    positions = {name: position - 1 for name, position in layout.positions.items()}  # from 0

    rows = [split(line, delimiter) for line in lines[:_LINES_READ]]
    first_row = next(number for number, cells in enumerate(rows) if layout.fits(cells) or not _is_heading(cells))
    header = next((cells for cells in reversed(rows[:first_row]) if filled_count(cells) > width / 2), [])
    data = [cells for cells in rows[first_row:] if layout.fits(cells)]
    header_has_names = any(_LETTER.search(cell) for cell in header)
    if header_has_names and not _has_agency_codes(positions, data):
        return None
    if options.format not in ("auto", layout.agency):
        raise LmsparkError(
            f"{entry.name} is a {layout.name} file, but the format given is {options.format}. "
            "Leave out --format and input.format."
        )
    months = {cells[positions["month"]] for cells in data} if layout.has_months else set()
    return Source(
        entry=entry,
        kind="performance" if layout.has_months else "origination",
        layout=layout.name,
        dialect=Dialect(encoding, delimiter, width, first_row, tuple(header), layout.widths),
        roles={name: position for name, position in positions.items() if name in _ROLES},
        covariates={name: position for name, position in positions.items() if name not in _ROLES},
        events=options.events,
        grain=MONTH,
        dates=settle_dates(months, options.date_format, entry.name, "input.date_format", agency=True),
        decimal=options.decimal or _decimal_mark(entry, positions, data, delimiter),
    )


def _likeliest_candidate(lines: list[str]) -> _Candidate | None:
    """The reading that most lines fit, unless fewer than a quarter of them fit any."""
    sample = [line for line in lines if line.strip("|\t;, ")][:_LINES_THAT_VOTE]
    votes: Counter[_Candidate] = Counter()
    for delimiter in DELIMITERS:
        for line in sample:
            cells = split(line, delimiter)
            layout_index = next((index for index, layout in enumerate(LAYOUTS) if layout.fits(cells)), None)
            if layout_index is not None:
                votes[_Candidate(layout_index, delimiter, len(cells))] += 1
    if not votes or votes.total() < len(sample) / 4:
        return None
    return votes.most_common(1)[0][0]


def _has_agency_codes(positions: dict[str, int], data: list[list[str]]) -> bool:
    """Whether most rows have an agency's codes where the layout puts them.

    The agencies write no header. One that somebody added to their file may use any names, so the names prove
    nothing, and many other tables have the same width.
    """
    patterns = {position: _CODES[name] for name, position in positions.items() if name in _CODES}

    def is_coded(cells: list[str]) -> bool:
        return all(
            cell.lower() in NULL_WORDS or re.fullmatch(patterns[position], cell, re.IGNORECASE)
            for position, cell in enumerate(cells)
            if position in patterns
        )

    return 2 * sum(map(is_coded, data)) >= len(data)


def _is_heading(cells: list[str]) -> bool:
    """Whether a row is a title, is empty, or names columns in words or as 0, 1, 2. Any other is data, however bad."""
    filled = [cell for cell in cells if cell]
    counting = [str(number) for number in range(len(filled) + 1)]
    numbers_the_columns = filled in (counting[:-1], counting[1:])
    return numbers_the_columns or sum(1 for cell in filled if _NUMBER_OR_DATE.fullmatch(cell)) <= 1


def _decimal_mark(entry: Entry, positions: dict[str, int], data: list[list[str]], delimiter: str) -> str:
    """The mark in the interest rates, which have no thousands, or else the one that the other amounts prove."""
    rate_position = next(positions[name] for name in RATES if name in positions)
    marks = Counter(mark for cells in data for mark in ".," if mark in cells[rate_position][1:])
    if marks:
        return marks.most_common(1)[0][0]
    surveys = []
    for name, position in positions.items():
        if (MONTHLY | FIXED).get(name) == pa.float64() and name not in COVARIATES_ADDED_IN_RULES_2:
            survey = NumberSurvey()
            survey.see(pa.array([cells[position] for cells in data], pa.string()))
            surveys.append(survey)
    return settle_decimal(surveys, delimiter, None, entry.name, "input.decimal")
