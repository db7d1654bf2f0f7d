"""Settle `input.where` and `input.compute`: whether each column that they name holds numbers, dates or text.

A column's role is what it means, such as the id, the status or the duration.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from lmspark._arrays.coded import plain, whole
from lmspark._errors import LmsparkError
from lmspark._expressions.by_row import RowExpressions
from lmspark._expressions.nodes import DATE, NULL, NUMBER, TEXT
from lmspark._sources.batches import unselected_cells
from lmspark._sources.files.cells import Span
from lmspark._sources.selection import Selection
from lmspark._sources.source import Options, Source
from lmspark._spelling.dates import DateStyle, looks_like_date, settle_dates
from lmspark._spelling.moments import Moments
from lmspark._spelling.sheet_errors import blank_sheet_errors
from lmspark._spelling.values import NumberSurvey, settle_decimal, trimmed

_COMPACT_DATE = r"(19|20)\d\d(\d\d){1,2}"  # 202003 or 20200301. As numbers, that less 20200229 would be 72
_LIKELY_CODE = r"\d{5}|0\d{5}"  # five digits, or six from a zero: likelier a postcode or an id than a date


@dataclass
class ColumnSurvey:
    """What one column's cells are."""

    numbers: NumberSurvey = field(default_factory=NumberSurvey)
    is_stored_as_number: bool = False
    dates: set[str] | None = field(default_factory=set)  # the distinct ones, or None once a cell is no date

    def see(self, cells: pa.Array, style: DateStyle) -> None:
        kind = cells.type
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
            self.is_stored_as_number = True
            self.dates = None
            return
        distinct = trimmed(cells.unique()).drop_null()
        self.numbers.see(distinct)
        if self.dates is None or not len(distinct):
            return
        for cell in Moments.of(distinct, style, False).date.unique():
            text = cell.as_py()
            if text not in self.dates and not _is_date(text, style):
                self.dates = None
                return
            self.dates.add(text)

    def merge(self, other: "ColumnSurvey") -> None:
        self.numbers.merge(other.numbers)
        self.is_stored_as_number |= other.is_stored_as_number
        self.dates = None if self.dates is None or other.dates is None else self.dates | other.dates

    @property
    def kind(self) -> str:
        if self.numbers.empty:
            return NUMBER if self.is_stored_as_number else NULL
        is_compact = self.dates and all(re.fullmatch(_COMPACT_DATE, date) for date in self.dates)
        if self.numbers.marks and not is_compact:
            return NUMBER
        return DATE if self.dates else TEXT


def _is_date(text: str, style: DateStyle) -> bool:
    if re.fullmatch(_LIKELY_CODE, text) and not style.agency:
        return False
    return style.month(text) is not None or looks_like_date(text)


def selection_of(expressions: RowExpressions, file: str, positions: dict[str, int], width: int) -> Selection | None:
    """Where the expressions' columns are, in a file that has these cleaned names at these positions."""
    if not expressions:
        return None
    expressions.check_columns(file, [*positions])
    used = {name: positions[name] for name in expressions.columns_used()}
    return Selection(used, {name: width + number for number, name in enumerate(expressions.compute)})


def survey_columns(date_format: str | None, source: Source, span: Span) -> dict[str, ColumnSurvey]:
    """What one piece of a file has in the columns that the expressions name."""
    assert source.selection
    surveys = defaultdict[str, ColumnSurvey](ColumnSurvey)
    style = DateStyle(date_format, agency=source.agency)
    for table, _ in unselected_cells(replace(source, covariates={}), set(), span):
        for name, position in source.selection.used.items():
            surveys[name].see(blank_sheet_errors(plain(whole(table[str(position)]))), style)
    return dict(surveys)


def settle_selections(
    sources: Sequence[Source], pieces: Sequence[Sequence[dict[str, ColumnSurvey]]], options: Options
) -> list[Source]:
    """The sources, which are of one shape, with their expressions compiled. `pieces` is by source, then by piece.

    A column holds numbers, dates or text in all the files alike, but each file has its own spellings.
    """
    first = sources[0]
    expressions = options.expressions_for(first.kind)
    everywhere = _merged([piece for of_source in pieces for piece in of_source])
    kinds = {name: everywhere[name].kind for name in expressions.columns_used()}
    if first.agency or DateStyle(options.date_format).counts_days:  # such dates are numbers, but for their role
        dated = {first.roles[role] for role in first.time_roles if role != "duration"}
        kinds |= {name: DATE for name in kinds if first.selection and first.selection.used[name] in dated}
    try:
        program = expressions.compile(kinds)
    except LmsparkError as error:
        raise LmsparkError(f"In {first.entry.name}, {error}{_why_text(everywhere)}") from None

    settled = []
    for source, of_source in zip(sources, pieces, strict=True):
        assert source.selection
        columns = _merged(of_source)
        file = source.entry.name
        numeric = [columns[name].numbers for name, kind in kinds.items() if kind == NUMBER]
        dates = {cell for name, kind in kinds.items() if kind == DATE for cell in columns[name].dates or ()}
        if source.agency:
            decimal, style = source.decimal, source.dates
        else:
            decimal = settle_decimal(numeric, source.delimiter, options.decimal, file, "input.decimal")
            style = settle_dates(dates, options.date_format, file, "input.date_format")
        selection = replace(
            source.selection,
            program=program,
            kinds=kinds,
            decimal=decimal,
            dates=style,
            dates_have_days=not dates or any(style.has_day(date) for date in dates),
            time_zone=options.time_zone,
            is_converted=source.entry.converted,
        )
        settled.append(replace(source, selection=selection))
    return settled


def _merged(pieces: Sequence[dict[str, ColumnSurvey]]) -> dict[str, ColumnSurvey]:
    merged = defaultdict[str, ColumnSurvey](ColumnSurvey)
    for piece in pieces:
        for name, survey in piece.items():
            merged[name].merge(survey)
    return merged


def _why_text(columns: dict[str, ColumnSurvey]) -> str:
    """A sentence for each column that has numbers, and is text all the same."""
    return "".join(
        f" {name} is text, because it has {survey.numbers.not_a_number!r} in it."
        for name, survey in columns.items()
        if survey.kind == TEXT and survey.numbers.is_mixed
    )
