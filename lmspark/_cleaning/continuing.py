"""Further rows of loans that are already stored, cleaned by the usual rules.

A stored loan's last row stands for its past. That is enough, since every further row is later than any before.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._method.coded import plain_rows
from lmspark._method.months import from_dates
from lmspark._method.names import PARTITION, REJECTS
from lmspark._warehouse.digests import digest_of
from lmspark._warehouse.files import DataFile, TableFiles
from lmspark._warehouse.slices import Slice


@dataclass
class Change:
    """To one table."""

    added: list[DataFile] = field(default_factory=list)
    removed: list[DataFile] = field(default_factory=list)  # with the digest of their rows

    def merge(self, other: "Change") -> None:
        self.added += other.added
        self.removed += other.removed


@dataclass
class Continued:
    loans: Change = field(default_factory=Change)
    panel: Change = field(default_factory=Change)
    rejects: pa.Table = field(default_factory=REJECTS.empty_table)
    counts: Counter[Any] = field(default_factory=Counter)


def continue_loans(rules: Rules, item: tuple[TableFiles, TableFiles, pa.Table]) -> Iterator[Continued]:
    """For one file of `loans`, the panel's files that overlap it, and its loans' further rows."""
    loans, panel, rows = item
    [file], stored = loans.files, loans.read()
    part, goes_on = Slice.of_file(file.month or 0, file.path), pc.is_in(stored["id"], rows["id"].combine_chunks())
    before = stored.filter(goes_on)
    both = pa.concat_tables([_last_rows(before, panel, rules), rows], promote_options="default")
    cleaned = clean(both, None, replace(rules, keep_late_entry=True))

    def as_before(name: str, table: pa.Table) -> pa.ChunkedArray:
        return before[name].take(pc.index_in(table["id"], before["id"].combine_chunks()))

    at = rules.loans.get_field_index("entry_month")
    after = cleaned.histories.loans.set_column(at, "entry_month", as_before("entry_month", cleaned.histories.loans))
    after = pa.concat_tables([stored.filter(pc.invert(goes_on)), after])
    later = plain_rows(cleaned.histories.panel())
    later = later.filter(pc.greater(later["month"], as_before("exit_month", later)))
    yield Continued(
        Change(written(loans, after, part), [file._replace(digest=digest_of(stored))]),
        Change(written(panel, later, part)),
        cleaned.rejects,
        cleaned.counts,
    )


def _last_rows(loans: pa.Table, panel: TableFiles, rules: Rules) -> pa.Table:
    """As raw rows. Of the monthly covariates they need only those that the next row may take from them."""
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
    """From one file."""
    [file] = panel.files
    if pc.any(pc.is_in(panel.read(["id"])["id"], ids)).as_py():
        rows, part = panel.read(), Slice.of_file(file.month or 0, file.path)
        left = rows.filter(pc.invert(pc.is_in(rows["id"], ids)))
        yield Change(written(panel, left, part), [file._replace(digest=digest_of(rows))])


def written(table: TableFiles, rows: pa.Table, part: Slice | None) -> list[DataFile]:
    return [table.write(rows, part)] if len(rows) else []
