"""A fit's passes. Each reads a dataset's stacks once, in tasks, and adds up what some work gives on them.

A slice is a share of the loans of one origination month, and a bundle is the slices that one task reads. A pick is
the loan, the landmark and the weight that stand for a stack.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lmspark._compute.packing import pack, unpack
from lmspark._compute.shuffle import Arrived, Chunk, Held, hold
from lmspark._compute.workers import Workers
from lmspark._histories.cleaned import CleanedTables
from lmspark._histories.histories import HistoryFiles
from lmspark._method.covariates import Macro
from lmspark._model.design import DesignMatrix
from lmspark._model.fitting.selection import FittedRows, stored_picks
from lmspark._model.sums import AnySums, total_of
from lmspark._schemas.names import SUPER, table_of
from lmspark._warehouse.files import TableFiles


@dataclass
class Passes:
    cleaned: CleanedTables
    workers: Workers
    macro: Macro  # the national series that the formula uses
    progress: Callable[[str], None]  # shows a line to the user
    count: int = 0  # the passes so far
    _picks: dict[str, Held] = field(default_factory=dict)  # by sample

    def run(self, what: str, dataset: str, rows: FittedRows, work: Callable[[DesignMatrix], AnySums]) -> AnySums | None:
        """The sum of `work` over the design matrices of these rows, or None if there are none."""

        # It travels to the tasks by value, so it names nothing of this module, whose imports they may lack.
        def add_up_bundle(sources: list[HistoryFiles], arrived: Arrived | None = None) -> Iterator[AnySums | None]:
            designs = (
                design
                for place, source in enumerate(sources)
                for design in rows.designs(source, unpack(arrived[str(place)]) if arrived else None)
            )
            with np.errstate(over="ignore", invalid="ignore"):  # the fit refuses sums that are not finite
                sums = total_of(map(work, designs))
            yield sums

        start = time.monotonic()
        self.count += 1
        if dataset == SUPER:
            total = total_of(self.workers.each_task(self._slices, add_up_bundle))
        else:
            if dataset not in self._picks:
                self._picks[dataset] = self._read_picks(dataset)
            total = total_of(self._picks[dataset].each(self._bundles, add_up_bundle))
        self.progress(f"step {self.count}, {what}, {time.monotonic() - start:.1f} s")
        return total

    @cached_property
    def _slices(self) -> list[tuple[HistoryFiles, int]]:
        return self.cleaned.every_slice(self.macro)

    @cached_property
    def _bundles(self) -> list[tuple[list[HistoryFiles], int]]:
        """Each bundle's slices, and its panel rows."""
        panel_rows = self.cleaned.slices
        bundles = self.workers.groups(self._slices)
        return [(bundle, sum(panel_rows[source.part] for source in bundle)) for bundle in bundles]

    def _read_picks(self, sample: str) -> Held:
        """Read a sample's rows once, and hold each slice's picks for its bundle, under its place there."""
        table = self.cleaned.warehouse.table(table_of(sample)).files
        items = [
            ((number, place, source, table.only(source.part)), self.cleaned.slices[source.part])
            for number, (bundle, _) in enumerate(self._bundles)
            for place, source in enumerate(bundle)
        ]

        def read(slices: list[tuple[int, int, HistoryFiles, TableFiles]]) -> Iterator[Chunk]:
            for bundle_number, place, source, files in slices:
                yield Chunk(str(place), bundle_number, 0, pack(stored_picks(source, files)))

        return hold(self.workers, items, read).kept()
