"""Spells to monthly rows. A spell of duration d covers its start month and the d months after it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import MONTH_CODES
from lmspark._method.months import LAST_MONTH, MAX_HISTORY, count_from, month_number
from lmspark._method.names import SURVIVAL
from lmspark._sources.cells import Span
from lmspark._sources.raw import SPELL
from lmspark._sources.source import Source
from lmspark._sources.values import as_text, by_value, each, numbers

_SPELLS_AT_ONCE = 4096


def spell_months(
    cells: dict[str, pa.Array], ids: pa.Array, source: Source, origin: int
) -> tuple[pa.Array, pa.Array, dict[str, pa.Array]]:
    """Each spell's first and last month, and which cells are unreadable."""

    def any_month(text: str) -> int | None:
        date = source.dates.date(text)
        return month_number(date) if date else None

    def floats(months: pa.Array) -> np.ndarray:
        return months.cast(pa.float64()).to_numpy(zero_copy_only=False)

    unread, start = {}, np.full(len(ids), float(origin))
    if "start" in cells:
        start = floats(by_value(cells["start"], each(source.dates.month, pa.int32())))
        unread["start"] = pa.array(np.isnan(start))
    role = "duration" if "duration" in cells else "end"
    if role == "duration":
        duration = floats(numbers(cells[role], source.decimal)[0])
    else:
        duration = floats(by_value(cells[role], each(any_month, pa.int32()))) - start
    if (too_long := (duration >= MAX_HISTORY) | (start + duration > LAST_MONTH)).any():
        at = int(too_long.argmax())
        raise LmsparkError(
            f"In {source.entry.name}, id {ids[at]} has {role} {cells[role][at]}: {duration[at] + 1:,.0f} months, "
            f"where the limit is {MAX_HISTORY:,}, ending by 2299. Correct it; durations are in months."
        )
    bad = ~((duration >= 0) & (duration == np.floor(duration))) | np.isnan(start)
    unread[role] = pa.array(bad)
    first, last = (np.nan_to_num(np.where(bad, start, month)).astype(np.int32) for month in (start, start + duration))
    return pa.array(first, mask=np.isnan(start)), pa.array(last, mask=bad), unread


def spell_rows(origin: int, source: Source, span: Span) -> int:
    """How many monthly rows a piece of the file gives. A spell past the limit is refused here, before any is made."""
    rows = 0
    for table, _ in replace(source, covariates={}).cells(set(), span):
        cells = {role: as_text(table[str(at)].combine_chunks()) for role, at in source.roles.items()}
        first, last, _ = spell_months(cells, cells["id"], source, origin)
        rows += len(table) + (pc.sum(pc.subtract(last, first)).as_py() or 0)
    return rows


def expand_spells(spells: pa.Table, through: int | None) -> Iterator[pa.Table]:
    for at in range(0, len(spells), _SPELLS_AT_ONCE):
        some = spells.slice(at, _SPELLS_AT_ONCE)
        start = some["month"].fill_null(0).to_numpy().astype(np.int64)
        end = pc.coalesce(some["End"], some["month"], pa.scalar(0, pa.int32())).to_numpy()
        lengths = np.maximum(np.minimum(end, LAST_MONTH if through is None else through) - start, 0) + 1
        spell, month = np.repeat(np.arange(len(some)), lengths), count_from(start, lengths)
        rows = some.drop_columns(["End", "month"]).take(spell)
        status = pc.if_else(month == end[spell], rows["status"], SURVIVAL)
        yield (
            rows.drop_columns("status")
            .append_column("status", status)
            .append_column("month", pa.array(month, pa.int32()))
            .append_column(SPELL, pa.array((start * MONTH_CODES + end)[spell]))
        )
