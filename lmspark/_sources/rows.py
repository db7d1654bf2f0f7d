"""A file's cells as the raw rows that cleaning takes, with a count of every row that is left out or unreadable.

A column's *role* is what it means: the id, the status, a time or the age. A *span* is the range of a file's bytes
that one task reads, or None for the whole file. A row's *fault* is the text that says why it is unreadable. A coded
column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import compact, whole
from lmspark._errors import LmsparkError
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.batches import Batch, batches
from lmspark._sources.columns.covariates import CovariateReader
from lmspark._sources.columns.ids import read_ids
from lmspark._sources.columns.times import TimeReader
from lmspark._sources.failed_formulas import UNREADABLE_ID, failed_formulas_notice
from lmspark._sources.files.cells import Span, quoted
from lmspark._sources.raw import AFTER_THROUGH, FILTERED, LEFT_OUT, MOVED_SCORE, TEST, TIMES, UNREADABLE, fault_texts
from lmspark._sources.recognising.layouts import MASKS_BALANCE
from lmspark._sources.source import Options, Source
from lmspark._sources.statuses import read_statuses
from lmspark._spelling.sheet_errors import blank_sheet_errors
from lmspark._spelling.values import as_text, floats, trimmed
from lmspark._time.months import FIRST_DAY

MAX_UNREADABLE = 0.01  # the share of rows
_EXAMPLES = 3  # of unreadable rows, in the error
_LATE = "Late"  # a column that marks the rows after `input.through`, until they are counted


@dataclass
class Reading:
    """What reading met, besides rows. Each task fills one, and the driver merges them."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)  # of unreadable rows
    notices: set[str] = field(default_factory=set)
    last_day: int = FIRST_DAY  # the latest in the input, whatever `input.through` is
    failed_formulas: Counter[tuple[str, str]] = field(default_factory=Counter)  # by file and column

    def merge(self, other: "Reading") -> None:
        self.counts += other.counts
        self.examples = sorted(self.examples + other.examples)[:_EXAMPLES]
        self.last_day = max(self.last_day, other.last_day)
        # A notice about failed formulas holds their count, so one with the sum replaces those of both sides.
        outdated = self._formula_notices() | other._formula_notices()
        self.failed_formulas += other.failed_formulas
        self.notices |= other.notices
        self.notices -= outdated
        self.notices |= self._formula_notices()

    def _formula_notices(self) -> set[str]:
        return {failed_formulas_notice(file, column, count) for (file, column), count in self.failed_formulas.items()}

    def check(self) -> None:
        """Refuse an input in which too many of the wanted rows are unreadable."""
        unreadable = self.counts["rows_unreadable"]
        wanted = self.counts["rows_read"] - self.counts["rows_filtered"] - self.counts["rows_after_through"]
        if unreadable > MAX_UNREADABLE * wanted:
            raise LmsparkError(
                f"{unreadable:,} of {wanted:,} rows are unreadable, and the limit is {MAX_UNREADABLE:.0%}. "
                "For example:\n"
                + "".join(f"  {example}\n" for example in self.examples)
                + "Correct the file, or say how to read it with input.date_format, input.columns or input.events."
            )


class _ColumnFaults(NamedTuple):
    """Which cells of one column could not be read."""

    label: str  # what a fault calls the column
    cells: pa.Array  # (rows,)
    is_unreadable: pa.Array | None  # (rows,), or None if no cell is


@dataclass
class _RawColumns:
    """The columns of some raw rows while they are being read."""

    by_name: dict[str, pa.Array]
    checks: list[_ColumnFaults] = field(default_factory=list)  # a row's fault is the first of these that it fails


@dataclass(frozen=True)
class Reader:
    """Reads one file as raw rows."""

    source: Source
    options: Options
    types: dict[str, pa.DataType]  # of the covariates

    def rows(self, reading: Reading, span: Span = None) -> Iterator[pa.Table]:
        """The raw rows of a span, in tables that are never empty. All else that is met goes into `reading`."""
        rows_before = self.source.rows_before.get(span, 0)
        for batch in batches(self.source, reading.notices, span, self._coded_positions()):
            failed = {(self.source.entry.name, column): count for column, count in batch.failed_formulas.items()}
            reading.merge(Reading(failed_formulas=Counter(failed)))
            ids = self._ids(batch.table, batch.is_kept, rows_before)
            rows = self._raw_rows(batch, ids, reading)
            if batch.misfits:
                rows = pa.concat_tables([rows, self._misfit_rows(batch, rows_before)], promote_options="default")
            rows = self._count_and_drop(rows, reading)
            if len(batch.filtered):
                reading.counts.update(rows_read=len(batch.filtered), rows_filtered=len(batch.filtered))
                rows = _with_left_out(rows, self._ids(batch.filtered, ~batch.is_kept, rows_before), FILTERED)
            rows_before += batch.rows
            if len(rows):
                yield rows

    @property
    def _times(self) -> TimeReader:
        return TimeReader(self.source, self.options)

    @property
    def _covariates(self) -> CovariateReader:
        return CovariateReader(self.source, self.types)

    def _coded_positions(self) -> set[int]:
        """The positions of the columns in which each distinct cell is read once, rather than every cell."""
        source = self.source
        coded_roles = ["id", "status", "censored"]
        if source.is_panel:
            coded_roles += ["month", "age"]
        positions = {source.roles[role] for role in coded_roles if role in source.roles}
        positions |= {position for name, position in source.covariates.items() if self._covariates.is_coded(name)}
        if source.spread:
            positions.add(source.spread.name_position)
        return positions - {source.roles[role] for role in source.time_roles if role not in coded_roles}

    def _ids(self, table: pa.Table, is_in_table: np.ndarray, rows_before: int) -> pa.Array:
        """The ids of `table`, which holds the marked rows of a batch. A file without ids has its rows numbered."""
        if "id" in self.source.roles:
            return read_ids(self.source, whole(table[str(self.source.roles["id"])]))
        return read_ids(self.source, pa.array(np.flatnonzero(is_in_table) + rows_before + 1))

    def _misfit_rows(self, batch: Batch, rows_before: int) -> pa.Table:
        """The id and the fault of each line of text that has the wrong number of fields."""
        dialect = self.source.dialect
        assert dialect
        id_position = self.source.roles.get("id")
        if id_position is None:
            ids = pa.array(np.arange(len(batch.is_kept), batch.rows) + rows_before + 1)
        else:
            ids = pa.array(
                [row[id_position] if id_position < min(len(row), dialect.width) else "" for row in batch.misfits]
            )
        faults = [f"{len(row)} fields, not {dialect.width}: {quoted(row, dialect.delimiter)}" for row in batch.misfits]
        return pa.table({"id": read_ids(self.source, blank_sheet_errors(ids)), UNREADABLE: faults})

    def _raw_rows(self, batch: Batch, ids: pa.Array, reading: Reading) -> pa.Table:
        source = self.source
        table = batch.table
        cells_by_role = {role: whole(table[str(position)]) for role, position in source.roles.items() if role != "id"}
        raw = _RawColumns({"id": ids, "status": read_statuses(source, cells_by_role, len(ids))})
        columns = raw.by_name
        if not source.is_panel:
            self._add_exact_times(raw, cells_by_role, reading)
        elif "month" in cells_by_role:
            self._add_panel_times(raw, cells_by_role, reading)
        if "age" in cells_by_role:
            ages = self._times.ages(cells_by_role["age"])
            columns["age"] = ages.values
            raw.checks.append(_ColumnFaults("age", cells_by_role["age"], ages.is_unreadable))
        columns |= self._covariates.columns(table, reading.notices)
        if source.spread:
            self._add_tests(raw, table)
        if source.layout == MASKS_BALANCE and "upb" in columns:
            is_masked = pc.and_(pc.equal(columns["upb"], 0), pc.equal(columns["status"], SURVIVAL))
            columns["upb"] = pc.if_else(is_masked, None, columns["upb"])
        if MOVED_SCORE in columns and columns[MOVED_SCORE].null_count == len(ids):
            del columns[MOVED_SCORE]
        faults = _first_faults(batch.faults, raw.checks, len(ids))
        if faults.null_count < len(faults):
            columns[UNREADABLE] = faults
        return pa.table(columns)

    def _add_exact_times(self, raw: _RawColumns, cells_by_role: dict[str, pa.Array], reading: Reading) -> None:
        """Add the times of spells, visits, intervals or subjects."""
        source = self.source
        columns = raw.by_name
        for role in source.time_roles:
            cells = cells_by_role[role]
            times = self._times.exact_times(role, cells, columns["id"], columns["status"], reading.notices)
            columns[TIMES[role]] = times.values
            raw.checks.append(_ColumnFaults(role, cells, times.is_unreadable))
        if source.kind == "spells" and "start" in cells_by_role and "start" not in source.numeric:
            start_days = np.floor(floats(columns[TIMES["start"]]))
            _note_last_day(start_days, reading)
            if self.options.through is not None:
                columns[_LATE] = pa.array(start_days > self.options.through)

    def _add_panel_times(self, raw: _RawColumns, cells_by_role: dict[str, pa.Array], reading: Reading) -> None:
        """Add a panel's `month`, and an `age` of 0 that the file's own column replaces."""
        columns = raw.by_name
        times = self._times.panel_times(cells_by_role["month"])
        _note_last_day(times.days, reading)
        columns["month"] = times.steps.take(times.time_of_row)
        if self.options.through is not None:
            columns[_LATE] = pa.array(times.days > self.options.through).take(times.time_of_row)
        columns["age"] = pa.array(np.zeros(len(columns["id"]), np.int32))
        raw.checks.append(_ColumnFaults("month", cells_by_role["month"], columns["month"].is_null()))
        if role := self.source.status_role:  # only an agency's status can be unreadable
            label = "zero-balance code" if role == "status" else role
            raw.checks.append(_ColumnFaults(label, cells_by_role[role], columns["status"].is_null()))

    def _add_tests(self, raw: _RawColumns, table: pa.Table) -> None:
        """Under `input.spread`, add each row's test and its value."""
        spread = self.source.spread
        assert spread
        value_cells = whole(table[str(spread.value_position)])
        raw.by_name |= self._covariates.tests(whole(table[str(spread.name_position)]), value_cells)
        tests = raw.by_name[TEST]
        if tests.null_count:
            lacks_test = pc.and_(tests.is_null(), trimmed(value_cells).is_valid())
            raw.checks.append(_ColumnFaults("value without a test", value_cells, lacks_test))

    def _count_and_drop(self, rows: pa.Table, reading: Reading) -> pa.Table:
        """Count the rows, and drop those after `input.through` and those without an id."""
        counts = reading.counts
        is_origination = self.source.kind == "origination"
        counts["origination_rows" if is_origination else "rows_read"] += len(rows)
        late_ids = rows["id"][:0]
        if _LATE in rows.column_names:
            is_late = rows[_LATE].fill_null(False)
            rows = rows.drop_columns(_LATE)
            if pc.any(is_late).as_py():
                late_ids = rows["id"].filter(is_late)
                rows = rows.filter(pc.invert(is_late))
                counts["rows_after_through"] += len(late_ids)
        if UNREADABLE in rows.column_names:
            self._count_unreadable(rows, reading)
        if rows["id"].null_count:
            counts["origination_rows_without_id" if is_origination else "rows_without_id"] += rows["id"].null_count
            rows = rows.filter(rows["id"].is_valid())
        return _with_left_out(rows, whole(late_ids), AFTER_THROUGH) if len(late_ids) else rows

    def _count_unreadable(self, rows: pa.Table, reading: Reading) -> None:
        """Count the rows that have a fault, but not one whose id is blank: that is left out whatever else it holds."""
        file = self.source.entry.name
        faulty = rows.filter(rows[UNREADABLE].is_valid())
        counted = faulty.filter(pc.or_(faulty["id"].is_valid(), pc.starts_with(faulty[UNREADABLE], UNREADABLE_ID)))
        if len(counted) and self.source.kind == "origination":
            raise LmsparkError(f"{file} has a row of {counted[UNREADABLE][0]}. Correct or remove that row.")
        reading.counts.update(rows_unreadable=len(counted))
        examples = []
        for row in counted.slice(0, _EXAMPLES).to_pylist():
            place = file if row["id"] is None else f"{file}, id {row['id']}"
            examples.append(f"{place}: {row[UNREADABLE][:160]}")
        reading.merge(Reading(examples=examples))


def _note_last_day(days: np.ndarray, reading: Reading) -> None:
    reading.last_day = int(np.nanmax(days, initial=reading.last_day))


def _first_faults(known_faults: pa.Array | None, checks: list[_ColumnFaults], row_count: int) -> pa.Array:
    """Each row's fault, or null: the one that is known already, or else the first check that it fails."""
    faults = pa.nulls(row_count, pa.string()) if known_faults is None else known_faults
    for label, cells, is_unreadable in checks:
        if is_unreadable is not None and pc.any(is_unreadable).as_py():
            texts = fault_texts(label, as_text(cells.filter(is_unreadable)).fill_null(""))
            faults = pc.coalesce(faults, pc.replace_with_mask(pa.nulls(row_count, pa.string()), is_unreadable, texts))
    return faults


def _with_left_out(rows: pa.Table, ids: pa.Array, cause: int) -> pa.Table:
    """The rows, and one more for each distinct id of those that were left out."""
    distinct_ids = compact(ids.drop_null()).dictionary
    marks = pa.table({"id": distinct_ids.dictionary_encode(), LEFT_OUT: np.full(len(distinct_ids), cause, np.int8)})
    return pa.concat_tables([rows, marks], promote_options="default")
