"""Further rows of loans that are already stored, cleaned by the usual rules.

A stored loan's last row stands for its past. That is enough, since every further row is later than any before.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain_rows
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.panel import month_by_month
from lmspark._cleaning.rules import clean
from lmspark._schemas.names import PARTITION, REJECTS, SURVIVAL
from lmspark._time.months import from_dates
from lmspark._warehouse.digests import digest_of
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice


@dataclass
class Change:
    """The files that a refresh adds to one table, and those that it removes."""

    added: list[DataFile] = field(default_factory=list)
    removed: list[DataFile] = field(default_factory=list)  # with the digest of their rows

    def merge(self, other: "Change") -> None:
        self.added += other.added
        self.removed += other.removed


@dataclass
class Continued:
    """What further rows change for the loans of one file."""

    loans: Change = field(default_factory=Change)
    panel: Change = field(default_factory=Change)
    rejects: pa.Table = field(default_factory=REJECTS.empty_table)
    counts: Counter[Any] = field(default_factory=Counter)  # what to add to the earlier run's; some are negative
    doubt: str | None = None  # why only the earlier files could tell what to add


class Past(NamedTuple):
    """What is known of the earlier files as a whole."""

    last_month: int
    has_rows_after_gaps: bool


class ClosedRows(NamedTuple):
    """The further rows of loans that can gain none, because they have ended or are rejected."""

    dropped: Counter[Any]  # those that repeat another, or have a negative age
    rows: int  # the others
    events: int  # those of the others that have an event
    started: set[str]  # the ids of the others, unless they are faulty
    faulty: dict[str, str]  # the ids that have an unreadable row or two that conflict, with that reason


def count_closed(rows: pa.Table, rules: Rules) -> ClosedRows:
    """Count further rows as a rebuild would, for loans whose histories they cannot lengthen."""
    in_play = month_by_month(rows, rules)
    is_other = in_play.fates.of(in_play.row) == Fate.KEPT
    counts = in_play.fates.counts()
    return ClosedRows(
        dropped=Counter({fate.key: counts[fate.key] for fate in (Fate.REPEATED, Fate.BEFORE_START)}),
        rows=counts[Fate.KEPT.key] + counts[Fate.REJECTED.key],
        events=int((is_other & in_play.events()).sum()) + len(in_play.loans_of_rejected_events()),
        started=set(in_play.ids.take(np.unique(in_play.loan[is_other])).to_pylist()),
        faulty={reject["id"]: reject["reason"] for reject in in_play.rejects},
    )


def continue_loans(rules: Rules, past: Past, item: tuple[TableFiles, TableFiles, pa.Table]) -> Iterator[Continued]:
    """The item is one file of `loans`, the panel's files that overlap it, and its loans' further rows."""
    loans, panel, rows = item
    stored = loans.read()
    has_rows, is_live = pc.is_in(stored["id"], rows["id"].combine_chunks()), pc.equal(stored["status"], SURVIVAL)
    ended = stored.filter(pc.and_not(has_rows, is_live))
    if len(ended):
        is_of_ended = pc.is_in(rows["id"], ended["id"].combine_chunks())
        yield _after_events(ended, rows.filter(is_of_ended), rules)
        rows = rows.filter(pc.invert(is_of_ended))
    if len(rows):
        yield _go_on(stored, pc.and_(has_rows, is_live), rows, loans, panel, rules, past)


def _after_events(ended: pa.Table, rows: pa.Table, rules: Rules) -> Continued:
    """The counts of rows that come after their loan's event. They change no table."""
    closed = count_closed(rows, rules)
    if closed.faulty:
        return Continued(doubt=f"it may reject id {min(closed.faulty)}, which has ended")
    if rules.shape == "panel" and pc.any(pc.equal(ended["entry_month"], ended["exit_month"])).as_py():
        return Continued(doubt="a subject may have its event on every row")
    return Continued(
        counts=closed.dropped + Counter({Fate.AFTER_EVENT.key: closed.rows, "later_events": closed.events})
    )


def _go_on(
    stored: pa.Table,
    goes_on: pa.ChunkedArray,
    rows: pa.Table,
    loans: TableFiles,
    panel: TableFiles,
    rules: Rules,
    past: Past,
) -> Continued:
    """Clean the further rows of the live loans that `goes_on` marks, and write the tables' new files."""
    [file], before = loans.files, stored.filter(goes_on)
    both = pa.concat_tables([_last_rows(before, panel, rules), rows], promote_options="default")
    cleaned = clean(both, None, replace(rules, keep_late_entry=True))
    rejected = before.filter(pc.is_in(before["id"], cleaned.rejects["id"].combine_chunks()))
    entry, exit_ = from_dates(rejected["entry_month"]), from_dates(rejected["exit_month"])
    if past.has_rows_after_gaps and (exit_ < past.last_month).any():
        return Continued(doubt="it rejects a loan that may have been censored at a gap")

    # The earlier run has counted each loan and its last row. A loan that is now rejected takes its other rows along.
    counts, other_rows = cleaned.counts, int((exit_ - entry).sum())
    counts.subtract({key: len(before) for key in ("loans_read", ("status", SURVIVAL), "panel_rows", Fate.KEPT.key)})
    counts.update({Fate.REJECTED.key: other_rows, Fate.KEPT.key: -other_rows, "panel_rows": -other_rows})

    def as_before(name: str, table: pa.Table) -> pa.ChunkedArray:
        return before[name].take(pc.index_in(table["id"], before["id"].combine_chunks()))

    position = rules.loans.get_field_index("entry_month")
    after = cleaned.histories.loans
    after = after.set_column(position, "entry_month", as_before("entry_month", after))
    after = pa.concat_tables([stored.filter(pc.invert(goes_on)), after])
    later = plain_rows(cleaned.histories.panel())
    later = later.filter(pc.greater(later["month"], as_before("exit_month", later)))
    part = Slice.of_file(file.month or 0, file.path)
    return Continued(
        Change(written(loans, after, part), [file._replace(digest=digest_of(stored))]),
        Change(written(panel, later, part)),
        cleaned.rejects,
        counts,
    )


def _last_rows(loans: pa.Table, panel: TableFiles, rules: Rules) -> pa.Table:
    """These loans' last rows as raw rows, with only the monthly covariates that the next row may take from them."""
    month, ids = from_dates(loans["exit_month"]), loans["id"].combine_chunks()
    columns = {"id": ids, "status": loans["status"], "month": month.astype(np.int32)}
    columns["age"] = (month - from_dates(loans[PARTITION])).astype(np.int32)
    columns |= {name: loans[name] for name in rules.fixed.names}
    if rules.carried:
        rows = panel.read(["id", "month", *rules.carried])
        rows = rows.filter(pc.equal(rows["month"], loans["exit_month"].take(pc.index_in(rows["id"], ids))))
        columns |= {name: rows[name].take(pc.index_in(ids, rows["id"].combine_chunks())) for name in rules.carried}
    return pa.table(columns)


def drop_loans(ids: pa.Array, panel: TableFiles) -> Iterator[Change]:
    """Write one file of the panel again without these loans, if it has any of them."""
    [file] = panel.files
    if pc.any(pc.is_in(panel.read(["id"])["id"], ids)).as_py():
        rows, part = panel.read(), Slice.of_file(file.month or 0, file.path)
        others = rows.filter(pc.invert(pc.is_in(rows["id"], ids)))
        yield Change(written(panel, others, part), [file._replace(digest=digest_of(rows))])


def written(table: TableFiles, rows: pa.Table, part: Slice | None) -> list[DataFile]:
    """A new file of the table with these rows, or none if there are no rows."""
    return [table.write(rows, part)] if len(rows) else []
