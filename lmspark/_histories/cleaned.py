"""The tables that cleaning left, as all later stages read them: counted, and cut into slices."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from lmspark._compute.session import usable_cores
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Macro
from lmspark._method.loan_counts import SHAPE_COLUMNS, LoanCounts
from lmspark._schemas.names import DERIVED
from lmspark._time.axis import Axis
from lmspark._warehouse.files import DataFile
from lmspark._warehouse.slices import Slice, slices_of
from lmspark._warehouse.tables import StoredTable
from lmspark._warehouse.warehouse import WarehouseStore


@dataclass(frozen=True)
class CleanedTables:
    """A warehouse's `loans` and `panel`, and `derived` if it has that. It holds until `clean` next writes."""

    warehouse: WarehouseStore
    axis: Axis

    @property
    def loans_schema(self) -> pa.Schema:
        return self.warehouse.table("loans").files.schema

    @property
    def panel_schema(self) -> pa.Schema:
        return self.warehouse.table("panel").files.schema

    @cached_property
    def loan_counts(self) -> LoanCounts:
        """The loans counted by entry, exit and status."""
        loans = self.warehouse.table("loans").files

        def count(file: DataFile) -> list[pa.Table]:
            batches = (pa.table(batch) for batch in loans.batches(file, SHAPE_COLUMNS))
            return [rows.group_by(SHAPE_COLUMNS, use_threads=False).aggregate([([], "count_all")]) for rows in batches]

        with ThreadPoolExecutor(usable_cores()) as pool:
            tables = (counts for counts_of_file in pool.map(count, loans.files) for counts in counts_of_file)
            return LoanCounts.of(tables, self.axis.step)

    @cached_property
    def slices(self) -> dict[Slice, int]:
        """The units of work, each a share of one origination month's loans, with their panel rows."""
        rows = Counter(dict.fromkeys((file.month for file in self.warehouse.table("loans").files.files), 0))
        for file in self.warehouse.table("panel").files.files:
            rows[file.month] += file.rows
        return slices_of({month: count for month, count in rows.items() if month is not None})

    @property
    def panel_rows(self) -> int:
        """The rows of all the slices."""
        return sum(self.slices.values())

    def history_files(self, macro: Macro, part: Slice, tables: Sequence[StoredTable] = ()) -> HistoryFiles:
        """Where a task finds one slice: in today's tables, or in these versions of `loans`, `panel` and `derived`."""
        if not tables:
            tables = [self.warehouse.table("loans"), self.warehouse.table("panel")]
            if derived := self.warehouse.find(DERIVED):
                tables.append(derived)
        loans, *monthly = (table.files.only(part) for table in tables)
        return HistoryFiles(part, loans, monthly, macro, self.loan_counts.statuses, self.axis)

    def every_slice(self, macro: Macro) -> list[tuple[HistoryFiles, int]]:
        """Each slice's files with its panel rows, which is how work is handed to tasks."""
        return [(self.history_files(macro, part), rows) for part, rows in self.slices.items()]
