"""Another tool's predictions, in any kind of file that the input may be."""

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
from lmspark._sources.recognising.own import dialect_at
from lmspark._sources.source import Source
from lmspark._spelling.dates import settle_dates
from lmspark._spelling.moments import Moments
from lmspark._spelling.values import as_text, by_value, column_name, each, floats, numbers, status_word, trimmed
from lmspark._time.axis import Axis
from lmspark._time.months import MAX_HISTORY, day_number

COLUMNS = ("id", "landmark", "event", "within", "risk")


def open_risks(entry: Entry, notices: set[str]) -> Source:
    """By its header. A column `scenario`, as in our own table, leaves only `base`."""
    with entry.open() as stream:
        is_parquet = stream.read(4) == b"PAR1"
    if is_parquet:
        header, dialect = parquet_schema(entry).names, None
    else:
        head, encoding = head_of(entry, None, notices)
        lines = head_lines(head)
        rows = [
            (split(line, delimiter), at, delimiter) for at, line in enumerate(lines[:100]) for delimiter in DELIMITERS
        ]
        header, at, delimiter = max(rows, key=lambda row: len({*map(column_name, row[0])} & {*COLUMNS}))
        dialect = dialect_at(lines, at, delimiter, encoding) if any(header) else None
        header = list(dialect.header) if dialect else []
    names = [*map(column_name, header)]
    if wrong := [name for name in COLUMNS if names.count(name) != 1]:
        raise LmsparkError(
            f"{entry.name} does not have one column {wrong[0]}. Predictions need the columns {', '.join(COLUMNS)}."
        )
    roles = {name: names.index(name) for name in (*COLUMNS, "scenario") if name in names}
    source = Source(entry, "panel", "predictions", dialect, roles, {}, rows=entry.file_size // 30)
    first = next(iter(source.cells(notices)), None) if dialect else None
    has_commas = first and pc.any(pc.match_substring(first.table[str(roles["risk"])], ",")).as_py()
    return replace(source, decimal="," if has_commas else ".")


@dataclass(frozen=True)
class Outside:
    axis: Axis
    months: range  # of the data
    events: Sequence[str]
    first_item: int  # that of the first month

    def risks(self, source: Source, span: Span) -> Iterator[pa.Table]:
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
                yield self._read(source, {role: table[str(at)].combine_chunks() for role, at in source.roles.items()})

    def _read(self, source: Source, cells: dict[str, pa.Array]) -> pa.Table:
        def refuse(role: str, wrong: np.ndarray, fix: str) -> None:
            if wrong.any():
                at = int(wrong.argmax())
                cell = as_text(cells[role])[at].as_py() or ""
                raise LmsparkError(f"{source.entry.name} has the {role} {cell!r} for id {cells['id'][at]}. {fix}")

        ids = by_value(as_text(cells["id"]), lambda distinct: trimmed(distinct, ("",)))
        refuse("id", ids.is_null().to_numpy(False), "Give each row its loan's id.")
        events = by_value(as_text(cells["event"]), each(status_word, pa.string()))
        unknown = ~pc.is_in(events, pa.array(self.events, pa.string())).to_numpy(False)
        refuse("event", unknown, suggest(events[int(unknown.argmax())].as_py(), self.events))
        within, risk = (floats(numbers(cells[role], source.decimal)[0]) for role in ("within", "risk"))
        refuse(
            "within", ~((within >= 1) & (within <= MAX_HISTORY) & (within % 1 == 0)), "Give a whole number of steps."
        )
        given = ~np.isnan(risk) | (np.isnan(risk).any() and trimmed(cells["risk"]).is_valid().to_numpy(False))
        given &= not pa.types.is_string(cells["risk"].type) or ~_has(cells["risk"], "%")
        refuse(
            "risk", (given & ~((risk >= 0) & (risk <= 1))) | (~given & ~np.isnan(risk)), "Give a chance from 0 to 1."
        )
        landmark = self._landmarks(source, cells["landmark"])
        first, last = (self.axis.label(self.months[at]) for at in (0, -1))
        inside = (landmark >= self.months[0]) & (landmark <= self.months[-1])
        refuse("landmark", ~inside, f"Give one from {first} to {last}.")
        columns = {
            "id": ids.dictionary_encode(),
            "event": events.dictionary_encode(),
            "within": within.astype(np.int32),
        }
        item = (landmark - self.months[0] + self.first_item).astype(np.int32)
        return pa.table(columns | {"risk": pa.array(risk, from_pandas=True), ITEM: item})

    def _landmarks(self, source: Source, cells: pa.Array) -> np.ndarray:
        """Dates, or on the age clock ages. NaN for anything else."""
        moments, axis = Moments.of(cells, source.dates, False), self.axis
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


def _has(cells: pa.Array, text: str) -> np.ndarray:
    return np.asarray(pc.match_substring(cells, text).fill_null(False).to_numpy(False))
