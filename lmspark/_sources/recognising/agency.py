"""Recognise an agency's file from its first lines."""

import re
from collections import Counter

import pyarrow as pa

from lmspark._errors import LmsparkError
from lmspark._sources.files.cells import DELIMITERS, Dialect, split
from lmspark._sources.files.streams import Entry
from lmspark._sources.recognising.layouts import FIXED, FURTHER, LAYOUTS, MONTHLY, RATES, Layout
from lmspark._sources.source import Options, Source
from lmspark._spelling.dates import settle_dates
from lmspark._spelling.values import NULL_WORDS, NumberSurvey, settle_decimal
from lmspark._time.steps import MONTH

_ROLES = ("id", "month", "age", "status")
_WHOLE = r"-?\d{1,4}([.,]0*)?"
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


def recognise(entry: Entry, lines: list[str], encoding: str | None, options: Options) -> Source | None:
    votes: Counter[tuple[int, str, int]] = Counter()
    sample = [line for line in lines if line.strip("|\t;, ")][:60]
    for delimiter in DELIMITERS:
        for cells in (split(line, delimiter) for line in sample):
            index = next((index for index, layout in enumerate(LAYOUTS) if layout.fits(cells)), None)
            if index is not None:
                votes[index, delimiter, len(cells)] += 1
    if not votes or votes.total() < len(sample) / 4:
        return None
    (index, delimiter, width), _ = votes.most_common(1)[0]
    layout = LAYOUTS[index]

    rows = [split(line, delimiter) for line in lines[:600]]
    skip = next(at for at, cells in enumerate(rows) if layout.fits(cells) or not _is_heading(cells))
    header = next((cells for cells in reversed(rows[:skip]) if sum(map(bool, cells)) > width / 2), [])
    positions = {name: position - 1 for name, position in layout.positions.items()}
    data = [cells for cells in rows[skip:] if layout.fits(cells)]
    if _names_columns(header) and not _has_agency_codes(positions, data):
        return None
    if options.format not in ("auto", layout.agency):
        raise LmsparkError(
            f"{entry.name} is a {layout.name} file, but the format given is {options.format}. "
            "Leave out --format and input.format."
        )
    months = {cells[positions["month"]] for cells in data} if layout.has_months else set()
    return Source(
        entry,
        "performance" if layout.has_months else "origination",
        layout.name,
        Dialect(encoding, delimiter, width, skip, tuple(header), layout.widths),
        roles={name: at for name, at in positions.items() if name in _ROLES},
        covariates={name: at for name, at in positions.items() if name not in _ROLES},
        events=options.events,
        grain=MONTH,
        dates=settle_dates(months, options.date_format, entry.name, "input.date_format", agency=True),
        decimal=options.decimal or _decimal(entry, layout, data, delimiter),
    )


def _names_columns(header: list[str]) -> bool:
    return any(re.search(r"[^\W\d]", cell) for cell in header)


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
    """A title, an empty row, or column names in words or as 0, 1, 2. Anything else is data, however bad."""
    filled = [cell for cell in cells if cell]
    numbered = filled in ([str(n) for n in range(start, len(filled) + start)] for start in (0, 1))
    return numbered or sum(bool(re.fullmatch(r"[-\d.,/]+", cell)) for cell in filled) <= 1


def _decimal(entry: Entry, layout: Layout, data: list[list[str]], delimiter: str) -> str:
    rate = next(layout.positions[name] for name in RATES if name in layout.positions)
    if marks := Counter(mark for cells in data for mark in ".," if mark in cells[rate - 1][1:]):
        return marks.most_common(1)[0][0]
    surveys = []
    for name, position in layout.positions.items():
        if (MONTHLY | FIXED).get(name) == pa.float64() and name not in FURTHER:
            surveys.append(NumberSurvey())
            surveys[-1].see(pa.array([cells[position - 1] for cells in data], pa.string()))
    return settle_decimal(surveys, delimiter, None, entry.name, "input.decimal")
