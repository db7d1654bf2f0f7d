"""Stack ends counted as they stream past. Counts are integers, so the order does not matter."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.loan_counts import STRATA
from lmspark._method.stack_ends import ends_table

_SCHEMA = pa.schema({"key": pa.int64(), "weight": pa.float64(), "stacks": pa.int64()})
_BACKLOG = 1 << 20


class StackEndCounter:
    """Where a sampler has `parts`, segments of its own, a `segment` is that many times the hazards' one, plus its."""

    def __init__(self, parts: int = 1) -> None:
        self._parts = parts
        self._tables = [_SCHEMA.empty_table()]
        self._waiting = 0

    def add(self, segment: np.ndarray | int, stratum: np.ndarray, weight: np.ndarray, stacks: np.ndarray) -> None:
        self._append(pa.table([stratum + segment * STRATA, weight, stacks], schema=_SCHEMA))

    def merge(self, other: "StackEndCounter") -> None:
        self._append(other.settle())

    def _append(self, table: pa.Table) -> None:
        self._tables.append(table)
        self._waiting += len(table)
        if self._waiting > max(_BACKLOG, len(self._tables[0])):
            self.settle()

    def settle(self) -> pa.Table:
        """Add up what waits, and drop the ends that cancel."""
        if self._waiting:
            groups = pa.concat_tables(self._tables).group_by(["key", "weight"], use_threads=False)
            sums = groups.aggregate([("stacks", "sum")])
            sums = sums.select(["key", "weight", "stacks_sum"]).rename_columns(_SCHEMA.names)
            self._tables, self._waiting = [sums.filter(pc.field("stacks") != 0)], 0
        return self._tables[0]

    def strata(self) -> tuple[np.ndarray, np.ndarray]:
        """As `LoanCounts.strata`, with each stratum's total weight."""
        table = self.settle()
        keys, which = np.unique(table["key"].to_numpy() % (STRATA * self._parts), return_inverse=True)
        return keys, np.bincount(which, table["weight"].to_numpy() * table["stacks"].to_numpy())

    def ends(self, statuses: tuple[str, ...], by_segment: bool = False) -> pa.Table:
        """The method's stack ends, with `segment`."""
        key, weight, stacks = (column.to_numpy() for column in self.settle().columns)
        segment, stratum = np.divmod(key, STRATA * self._parts)
        if segment.any() and not by_segment:
            pooled = StackEndCounter(self._parts)
            pooled.add(0, stratum, weight, stacks)
            return pooled.ends(statuses)
        return ends_table(segment, stratum, weight, stacks, statuses)
