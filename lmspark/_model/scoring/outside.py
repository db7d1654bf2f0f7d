"""Another tool's predictions, in any kind of file that the input may be.

Each risk is given its item, which is the number of its model and landmark among all that are scored.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._compute.workers import ITEM
from lmspark._errors import LmsparkError, suggest
from lmspark._sources.batches import data_rows
from lmspark._sources.files.cells import DELIMITERS, Span, parquet_schema, quoted, split
from lmspark._sources.files.streams import Entry
from lmspark._sources.files.text import head_lines, head_of
from lmspark._sources.recognising.header import dialect_at
from lmspark._sources.source import Source
from lmspark._spelling.dates import settle_dates
from lmspark._spelling.moments import Moments
from lmspark._spelling.values import as_text, by_value, column_name, each, floats, numbers, status_word, trimmed
from lmspark._time.axis import Axis
from lmspark._time.months import MAX_HISTORY, day_number

COLUMNS = ("id", "landmark", "event", "within", "risk")
_HEADER_LINES = 100  # the header must be among the first so many
_BYTES_A_ROW = 30  # a guess, for sharing out the work


def open_risks(entry: Entry, notices: set[str]) -> Source:
    """A file of risks, with its columns found by its header."""
    with entry.open() as stream:
        is_parquet = stream.read(4) == b"PAR1"
    dialect = None
    if is_parquet:
        header = parquet_schema(entry).names
    else:
        head, encoding = head_of(entry, None, notices)
        lines = head_lines(head)
        candidates = [
            (split(line, delimiter), number, delimiter)
            for number, line in enumerate(lines[:_HEADER_LINES])
            for delimiter in DELIMITERS
        ]
        cells, number, delimiter = max(candidates, key=lambda candidate: _wanted_among(candidate[0]))
        if any(cells):
            dialect = dialect_at(lines, number, delimiter, encoding)
        header = list(dialect.header) if dialect else []
    names = [column_name(name) for name in header]
    if wrong := [name for name in COLUMNS if names.count(name) != 1]:
        raise LmsparkError(
            f"{entry.name} does not have one column {wrong[0]}. Predictions need the columns {', '.join(COLUMNS)}."
        )
    roles = {name: names.index(name) for name in (*COLUMNS, "scenario") if name in names}
    source = Source(entry, "panel", "predictions", dialect, roles, {}, rows=entry.file_size // _BYTES_A_ROW)
    first_rows = next(iter(source.cells(notices)), None) if dialect else None
    has_commas = first_rows and pc.any(pc.match_substring(first_rows.table[str(roles["risk"])], ",")).as_py()
    return replace(source, decimal="," if has_commas else ".")


def _wanted_among(cells: Sequence[str]) -> int:
    """How many of the needed columns a line's cells name."""
    return len(set(map(column_name, cells)) & set(COLUMNS))


@dataclass(frozen=True)
class OutsideRisks:
    """Reads and checks one model's files."""

    axis: Axis
    months: range  # of the data
    events: Sequence[str]
    first_item: int  # that of the first month

    def read(self, source: Source, span: Span) -> Iterator[pa.Table]:
        """Tables of id, event, within, risk and ITEM. A column `scenario`, as our own table has, leaves only `base`."""
        name = source.entry.name
        for table, misfits in source.cells(set(), span):
            if misfits:
                raise LmsparkError(
                    f"{name} has the row {quoted(misfits[0], ',')}, with too few or many fields. Correct it."
                )
            table = data_rows(source, table)
            if "scenario" in source.roles:
                table = table.filter(pc.equal(as_text(table[str(source.roles["scenario"])].combine_chunks()), "base"))
            if len(table):
                cells = {role: table[str(column)].combine_chunks() for role, column in source.roles.items()}
                yield self._checked(source, cells)

    def _checked(self, source: Source, cells: dict[str, pa.Array]) -> pa.Table:
        def refuse(role: str, is_wrong: np.ndarray, fix: str) -> None:
            if is_wrong.any():
                row = int(is_wrong.argmax())
                cell = as_text(cells[role])[row].as_py() or ""
                raise LmsparkError(f"{source.entry.name} has the {role} {cell!r} for id {cells['id'][row]}. {fix}")

        ids = by_value(as_text(cells["id"]), lambda distinct: trimmed(distinct, ("",)))
        refuse("id", ids.is_null().to_numpy(False), "Give each row its loan's id.")

        events = by_value(as_text(cells["event"]), each(status_word, pa.string()))
        is_unknown = ~pc.is_in(events, pa.array(self.events, pa.string())).to_numpy(False)
        refuse("event", is_unknown, suggest(events[int(is_unknown.argmax())].as_py(), self.events))

        within = floats(numbers(cells["within"], source.decimal)[0])
        is_window = (within >= 1) & (within <= MAX_HISTORY) & (within % 1 == 0)
        refuse("within", ~is_window, "Give a whole number of steps.")

        risk = floats(numbers(cells["risk"], source.decimal)[0])
        refuse("risk", _is_no_chance(cells["risk"], risk), "Give a chance from 0 to 1.")

        landmark = self._landmarks(source, cells["landmark"])
        first, last = self.months[0], self.months[-1]
        is_in_data = (landmark >= first) & (landmark <= last)
        refuse("landmark", ~is_in_data, f"Give one from {self.axis.label(first)} to {self.axis.label(last)}.")
        return pa.table(
            {
                "id": ids.dictionary_encode(),
                "event": events.dictionary_encode(),
                "within": within.astype(np.int32),
                "risk": pa.array(risk, from_pandas=True),
                ITEM: (landmark - first + self.first_item).astype(np.int32),
            }
        )

    def _landmarks(self, source: Source, cells: pa.Array) -> np.ndarray:
        """The steps of cells that are dates, or on the age clock ages. NaN for anything else."""
        axis = self.axis
        moments = Moments.of(cells, source.dates, False)
        texts = [text or "" for text in moments.date.to_pylist()]
        ages = {text for text in texts if axis.by_age and re.fullmatch(r"[0-9]{1,5}(\.0*)?", text)}
        try:
            style = settle_dates({*texts} - ages - {""}, None, source.entry.name, "")
        except LmsparkError:
            raise LmsparkError(
                f"{source.entry.name} has landmarks that can be read two ways. Write YYYY-MM-DD."
            ) from None

        def step(text: str) -> float:
            if text in ages:
                return (axis.origin or 0) + float(text)
            return axis.step.of_day(day_number(date)) if (date := style.date(text)) else np.nan

        return np.array([*map(step, texts)])[moments.which]


def _is_no_chance(cells: pa.Array, risk: np.ndarray) -> np.ndarray:
    """Whether each cell, read as `risk`, holds something other than a number from 0 to 1 or nothing."""
    is_number = ~np.isnan(risk)
    is_given = is_number if is_number.all() else is_number | trimmed(cells).is_valid().to_numpy(False)
    is_wrong = is_given & ~((risk >= 0) & (risk <= 1))
    if pa.types.is_string(cells.type):
        has_percent_sign = pc.match_substring(cells, "%").fill_null(False).to_numpy(False)
        is_wrong = np.where(has_percent_sign, is_number, is_wrong)
    return np.asarray(is_wrong)
