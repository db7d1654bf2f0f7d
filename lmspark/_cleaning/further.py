"""A refresh: clean only the files that have joined the input, where that gives what all of it would.

The whole input is surveyed, as for a rebuild. The further rows' counts are added to those of the earlier run, and the
sum is judged by the same code as a rebuild's. Wherever the sum could differ from a rebuild's, all is read again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain_rows
from lmspark._arrays.columns import split_by
from lmspark._cleaning.continuing import (
    Change,
    ClosedRows,
    Continued,
    Past,
    continue_loans,
    count_closed,
    drop_loans,
    written,
)
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._cleaning.summary import other_shape
from lmspark._cleaning.tally import TALLY, CleaningTally
from lmspark._compute.workers import Workers
from lmspark._schemas.names import REJECTS
from lmspark._sources.files.streams import Entry
from lmspark._sources.raw import LEFT_OUT
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Source
from lmspark._sources.survey import Survey
from lmspark._time.axis import Axis
from lmspark._time.steps import MONTH
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.warehouse import WarehouseStore

_MOST_ROWS = 8_000_000  # the driver holds them


class ReadAllError(Exception):
    """Why the further files are not enough."""


def why_never_further(found: Survey, has_conditions: bool) -> str | None:
    """Why input of this kind is always cleaned whole, if it is."""
    axis, options = found.timing.axis, found.options
    if not found.sources[0].is_panel or axis.by_age or not found.timing.grain == axis.step == MONTH:
        return "its rows are not calendar months"
    if has_conditions:
        return "clean.events may need the earlier rows"
    if options.expressions or options.spread or options.ends_in:
        return "input.where, compute, spread and ends_in are settled from all the rows"
    return None


@dataclass(frozen=True)
class EarlierRun:
    """The `clean` run that wrote the stored tables."""

    details: Mapping[str, Any]
    axis: Axis
    digests: Mapping[str, int | None]  # the checksum of each of its tables, where that is known


@dataclass(frozen=True)
class CleanedFurther:
    """The further files, cleaned and written but not yet committed, so that the counts can be judged first."""

    tally: CleaningTally  # of all the input
    changes: Mapping[str, Change]  # by table
    schemas: Mapping[str, pa.Schema]
    digests: Mapping[str, int | None]

    def write(self, warehouse: WarehouseStore) -> None:
        """Commit the changes to `loans`, `panel` and `rejects`."""
        for name, change in self.changes.items():
            warehouse.check_written(name, change.added)
        for name, change in self.changes.items():
            warehouse.commit(name, self.schemas[name], change.added, change.removed, self.digests[name])


def clean_further(
    found: Survey,
    files: Sequence[Entry],
    rules: Rules,
    earlier: EarlierRun,
    warehouse: WarehouseStore,
    workers: Workers,
) -> CleanedFurther:
    """Clean these files of the surveyed input against the stored tables, or raise ReadAllError."""
    tables = {name: warehouse.table(name).files for name in ("loans", "panel", "rejects")}
    further_sources = [source for source in found.sources if _is_in(source.entry, files)]
    earlier_sources = [source for source in found.sources if not _is_in(source.entry, files)]
    _check_files(found, further_sources, rules, earlier, tables)
    refresh = _Appending(found, earlier_sources, rules, tables, workers, CleaningTally.of(earlier.details[TALLY]))
    changes = refresh.add(further_sources)
    return CleanedFurther(
        refresh.tally, changes, {name: table.schema for name, table in tables.items()}, earlier.digests
    )


def _check_files(
    found: Survey, further: Sequence[Source], rules: Rules, earlier: EarlierRun, tables: Mapping[str, TableFiles]
) -> None:
    """Raise ReadAllError for what the survey alone can tell."""
    if why := why_never_further(found, bool(rules.conditions)):
        raise ReadAllError(why)
    if TALLY not in earlier.details or found.timing.axis != earlier.axis:
        raise ReadAllError("the earlier files were cleaned in another way")
    through, last_day = found.options.through, earlier.details[TALLY]["last_day"]
    if earlier.details["rows_after_through"] or (through is not None and through < last_day):
        raise ReadAllError("input.through leaves out rows of the earlier files")
    if sum(source.rows for source in further) > _MOST_ROWS:
        raise ReadAllError(f"it has over {_MOST_ROWS:,} rows")
    makers = {source.layout.split()[0] for source in found.sources}
    stored_columns = [_columns(tables["loans"].schema), _columns(tables["panel"].schema)]
    if len(makers) > 1 or stored_columns != [_columns(rules.loans), _columns(rules.panel)]:
        raise ReadAllError("its columns are not those of the earlier files")


class _Appending:
    """The stored tables' changes and the tally, while further rows are added to them."""

    def __init__(
        self,
        found: Survey,
        earlier_sources: Sequence[Source],
        rules: Rules,
        tables: Mapping[str, TableFiles],
        workers: Workers,
        tally: CleaningTally,
    ) -> None:
        self.tally = tally
        self._found = found
        self._earlier = earlier_sources
        self._rules = rules
        self._tables = tables
        self._workers = workers
        self._changes = {name: Change() for name in tables}
        self._rejects = [REJECTS.empty_table()]

    def add(self, further: Sequence[Source]) -> dict[str, Change]:
        """Read and clean these sources, and return each table's files to add and to remove."""
        past = Past(MONTH.of_day(self.tally.reading.last_day), bool(self.tally.counts[Fate.AFTER_GAP.key]))
        rows = _joined(self._read(further, self.tally.reading, originations=False))
        originations = _joined(self._read(further, self.tally.reading, originations=True))
        if rows is None:
            raise ReadAllError("it has no rows")
        first_month = pc.min(rows["month"]).as_py()
        if first_month is None or first_month <= past.last_month:
            raise ReadAllError("it has months that are not later than the earlier files'")
        self._clean(rows, originations, past)

        self.tally.counts = +self.tally.counts  # without the statuses that no loan has any more
        if self._rules.censor_gaps and other_shape(self._found, self.tally.counts):
            raise ReadAllError("many histories have gaps")  # one that was cut before has been counted again
        self._changes["rejects"].added = written(self._tables["rejects"], pa.concat_tables(self._rejects), None)
        return self._changes

    def _read(self, sources: Sequence[Source], reading: Reading, originations: bool) -> Iterable[pa.Table]:
        """The raw rows of the origination files among these, or of the others."""
        for source in sources:
            if (source.kind == "origination") == originations:
                reader = Reader(source, self._found.options, self._found.types)
                yield from (plain_rows(rows) for span in source.spans() for rows in reader.rows(reading, span))

    def _clean(self, rows: pa.Table, originations: pa.Table | None, past: Past) -> None:
        """Part the rows among the stored loans, the rejected ones and the new ones, and clean each part."""
        loans, rejects = self._tables["loans"], self._tables["rejects"].read()
        ids = [replace(loans, files=[file]).read(["id"])["id"] for file in loans.files]
        known = pa.concat_arrays([chunk for column in (*ids, rejects["id"]) for chunk in column.chunks])
        if originations and pc.any(pc.is_in(originations["id"], known)).as_py():
            raise ReadAllError("it has the origination of a loan that is already known")

        position = pc.index_in(rows["id"], known)
        self._begin(rows.filter(position.is_null()), originations)
        is_known = position.is_valid()
        if LEFT_OUT in rows.column_names:  # such a row only stands for its id, which has been counted
            is_known, rows = pc.and_(is_known, rows[LEFT_OUT].is_null()), rows.drop_columns(LEFT_OUT)
        ends_of_files = np.cumsum([len(column) for column in ids])
        file_numbers = np.searchsorted(ends_of_files, position.filter(is_known).to_numpy(), "right")
        by_file = dict(split_by(rows.filter(is_known), file_numbers))
        if (of_rejected := by_file.pop(len(ids), None)) is not None:
            self._count_rejected(of_rejected, rejects)
        self._continue(by_file, past)

    def _count_rejected(self, rows: pa.Table, rejects: pa.Table) -> None:
        """A rejected loan stays so, and for the same reason, unless an earlier rule now finds a fault."""
        closed = count_closed(rows, self._rules)
        for reject in rejects.filter(pc.is_in(rejects["id"], rows["id"].combine_chunks())).to_pylist():
            if _may_change(reject, closed):
                raise ReadAllError(f"it may change why id {reject['id']} is rejected")
        self.tally.counts.update(closed.dropped)
        self.tally.counts.update({Fate.REJECTED.key: closed.rows, "rejected_events": closed.events})

    def _begin(self, rows: pa.Table, originations: pa.Table | None) -> None:
        """Clean new loans, whose origination rows may be in the earlier files."""
        held = [originations] if originations else []
        wanted = pa.concat_arrays([table["id"].unique() for table in (rows, *held)])
        if not len(wanted):
            return
        earlier = self._read(self._earlier, Reading(), originations=True)
        old = [table.filter(pc.is_in(table["id"], wanted)) for table in earlier]
        counted_before = len({id_ for table in old for id_ in table["id"].to_pylist()})
        self.tally.counts.subtract({"origination_only": counted_before, "loans_read": counted_before})

        cleaned = clean(rows, _joined([*held, *old]) or None, self._rules)
        self.tally.counts.update(cleaned.counts)
        self._rejects.append(cleaned.rejects)
        for month, histories in cleaned.histories.by_partition():
            for name, part in (("loans", histories.loans), ("panel", plain_rows(histories.panel()))):
                self._changes[name].added += written(self._tables[name], part, Slice(month))

    def _continue(self, by_file: Mapping[int, pa.Table], past: Past) -> None:
        """Clean the further rows of stored loans, which come by the number of their file in `loans`."""
        loans, panel, workers = self._tables["loans"], self._tables["panel"], self._workers
        items = []
        for number, rows in by_file.items():
            file = loans.files[number]
            panel_of_file = panel.only(Slice.of_file(file.month or 0, file.path))
            copied = rows.take(np.arange(len(rows)))  # a slice would travel with all the rows
            items.append(((replace(loans, files=[file]), panel_of_file, copied), file.rows))
        results: list[Continued] = workers.each(items, partial(continue_loans, self._rules, past)) if items else []
        if doubts := [result.doubt for result in results if result.doubt]:
            raise ReadAllError(min(doubts))
        for result in results:
            self._changes["loans"].merge(result.loans)
            self._changes["panel"].merge(result.panel)
            self.tally.counts.update(result.counts)
            self._rejects.append(result.rejects)
        if months := {result.loans.removed[0].month for result in results if len(result.rejects)}:
            ids = pa.concat_tables(result.rejects for result in results)["id"].combine_chunks()
            files = [(replace(panel, files=[file]), file.rows) for file in panel.files if file.month in months]
            for change in workers.each(files, partial(drop_loans, ids)):
                self._changes["panel"].merge(change)


def _may_change(reject: dict[str, str], closed: ClosedRows) -> bool:
    """Whether further rows could give a rejected loan another reason or detail. The rules name the first fault."""
    if fault := closed.faulty.get(reject["id"]):
        was_found_first = reject["reason"] == "unreadable_row" or reject["detail"].startswith("two rows for")
        return fault == "unreadable_row" or not was_found_first
    if reject["reason"] == "not_started":
        return reject["id"] in closed.started
    return reject["detail"].endswith("more than one value")  # the last rule, which a gap would come before


def _is_in(entry: Entry, files: Sequence[Entry]) -> bool:
    """Whether the entry is one of the files, or a member of one that is a zip."""
    return any(entry.name == file.name or entry.name.startswith(f"{file.name}!") for file in files)


def _columns(schema: pa.Schema) -> list[tuple[str, pa.DataType]]:
    return [(column.name, column.type) for column in schema]


def _joined(tables: Iterable[pa.Table]) -> pa.Table | None:
    tables = [*tables]
    return pa.concat_tables(tables, promote_options="default") if tables else None
