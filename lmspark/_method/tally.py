"""Count stack ends as they stream past: stacks by landmark, last step, last status, weight and segment.

The counts are integers, so the order in which they come does not matter.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._method.loan_counts import STRATA, StratumSizes
from lmspark._method.stack_ends import ends_table

_SCHEMA = pa.schema({"key": pa.int64(), "weight": pa.float64(), "stacks": pa.int64()})
_BACKLOG = 1 << 20  # rows that may wait to be added up


class StackEndCounter:
    """A running count of stacks by segment, stratum and weight.

    A sampler may have segments of its own, called parts. The `segment` that `add` takes is then the segment of
    `hazards.by` times the number of `parts`, plus the stack's part.
    """

    def __init__(self, parts: int = 1) -> None:
        self._parts = parts
        self._tables = [_SCHEMA.empty_table()]  # the first is added up, and the others wait
        self._waiting_rows = 0

    def add(self, segment: np.ndarray | int, stratum: np.ndarray, weight: np.ndarray, stacks: np.ndarray) -> None:
        """Count so many `stacks` for each stratum key. A negative number takes back an end that was counted."""
        self._append(pa.table([stratum + segment * STRATA, weight, stacks], schema=_SCHEMA))

    def merge(self, counter: "StackEndCounter") -> None:
        """Add another counter's counts to these."""
        self._append(counter.settle())

    def _append(self, table: pa.Table) -> None:
        self._tables.append(table)
        self._waiting_rows += len(table)
        if self._waiting_rows > max(_BACKLOG, len(self._tables[0])):
            self.settle()

    def settle(self) -> pa.Table:
        """Add up the rows that wait, drop the ends that cancel, and return the counts."""
        if self._waiting_rows:
            groups = pa.concat_tables(self._tables).group_by(["key", "weight"], use_threads=False)
            sums = groups.aggregate([("stacks", "sum")])
            sums = sums.select(["key", "weight", "stacks_sum"]).rename_columns(_SCHEMA.names)
            self._tables = [sums.filter(pc.field("stacks") != 0)]
            self._waiting_rows = 0
        return self._tables[0]

    def strata(self) -> StratumSizes:
        """The total weight of each stratum, with the parts kept apart and the other segments pooled."""
        table = self.settle()
        keys, stratum_of_row = np.unique(table["key"].to_numpy() % (STRATA * self._parts), return_inverse=True)
        return StratumSizes(keys, np.bincount(stratum_of_row, table["weight"].to_numpy() * table["stacks"].to_numpy()))

    def ends(self, statuses: tuple[str, ...], by_segment: bool = False) -> pa.Table:
        """The counts as a table of stack ends. Unless `by_segment`, all segments are pooled into segment 0."""
        key, weight, stacks = (column.to_numpy() for column in self.settle().columns)
        segment, stratum = np.divmod(key, STRATA * self._parts)
        if segment.any() and not by_segment:
            pooled = StackEndCounter(self._parts)
            pooled.add(0, stratum, weight, stacks)
            return pooled.ends(statuses)
        return ends_table(segment, stratum, weight, stacks, statuses)
