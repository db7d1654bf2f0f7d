"""Passes over a dataset's stacks, as tasks over slices."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, reduce

import numpy as np

from lmspark._compute.packing import pack, unpack
from lmspark._compute.shuffle import Arrived, Chunk, Held, hold
from lmspark._context.context import Context
from lmspark._context.macro import macro_values
from lmspark._histories.histories import HistoryFiles
from lmspark._model.design import DesignMatrix
from lmspark._model.fitting.selection import FittedRows, stored_picks
from lmspark._model.fitting.sums import Sums, add
from lmspark._model.variables import Variable
from lmspark._schemas.names import SUPER, table_of
from lmspark._warehouse.files import TableFiles


class Passes:
    def __init__(self, context: Context, variables: Mapping[str, Variable], dataset: str) -> None:
        macro = macro_values(context, (its.covariate.source for its in variables.values() if its.covariate))
        self._context, self._workers, self._dataset = context, context.workers, dataset
        self._items = context.cleaned.every_slice(macro)

    def run(self, selection: FittedRows, work: Callable[[DesignMatrix], Sums]) -> Sums:
        """Each task adds up its own slices, and one result returns from it."""

        def task(sources: list[HistoryFiles], arrived: Arrived | None = None) -> Iterator[Sums]:
            picks = (unpack(arrived[str(at)]) if arrived else None for at in range(len(sources)))
            designs = (design for pair in zip(sources, picks, strict=True) for design in selection.designs(*pair))
            with np.errstate(over="ignore", invalid="ignore"):  # the fit refuses sums that are not finite
                sums: Sums = reduce(add, map(work, designs), {})
            yield sums

        if self._dataset == SUPER:
            return reduce(add, self._workers.each_task(self._items, task))
        return reduce(add, self._picks.each(self._bundles, task))

    @cached_property
    def _bundles(self) -> list[tuple[list[HistoryFiles], int]]:
        rows, groups = self._context.cleaned.slices, self._workers.groups(self._items)
        return [(group, sum(rows[source.part] for source in group)) for group in groups]

    @cached_property
    def _picks(self) -> Held:
        """The sample's rows are read once, and the first of each stack is kept."""
        table = self._context.warehouse.table(table_of(self._dataset)).files
        items = [
            ((number, place, source, table.only(source.part)), self._context.cleaned.slices[source.part])
            for number, (group, _) in enumerate(self._bundles)
            for place, source in enumerate(group)
        ]

        def read(some: list[tuple[int, int, HistoryFiles, TableFiles]]) -> Iterator[Chunk]:
            for number, place, source, files in some:
                yield Chunk(str(place), number, 0, pack(stored_picks(source, files)))

        return hold(self._workers, items, read).kept()
