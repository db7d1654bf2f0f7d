"""Passes over a dataset's stacks, as tasks over slices."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, reduce

import pyarrow as pa
from pyspark.sql import DataFrame

from lmspark._cleaning.chunks import pack, unpack
from lmspark._compute.frames import Batches
from lmspark._compute.workers import ITEM
from lmspark._context.context import Context
from lmspark._context.macro import macro_values
from lmspark._method.names import SUPER, table_of
from lmspark._model.design import Design
from lmspark._model.fitting.selection import Selection, stored_picks
from lmspark._model.fitting.sums import Sums, add
from lmspark._model.variables import Variable
from lmspark._stacking.datasets import history_files
from lmspark._stacking.histories import HistoryFiles
from lmspark._warehouse.files import TableFiles

_PICKS = pa.schema({ITEM: pa.int32(), "place": pa.int32(), "chunk": pa.binary()})


class Passes:
    def __init__(self, context: Context, variables: Mapping[str, Variable], dataset: str) -> None:
        macro = macro_values(context, (its.covariate.source for its in variables.values() if its.covariate))
        self._context, self._workers, self._dataset = context, context.workers, dataset
        self._items = [(history_files(context, macro, part), rows) for part, rows in context.slices.items()]

    def run(self, selection: Selection, work: Callable[[Design], Sums]) -> Sums:
        """Each task adds up its own slices, and one result returns from it."""

        def task(sources: list[HistoryFiles], rows: pa.Table | None = None) -> Iterator[Sums]:
            chunks = {} if rows is None else dict(zip(rows["place"].to_pylist(), rows["chunk"], strict=True))
            picks = (unpack([chunks[at].as_py()]) if chunks else None for at in range(len(sources)))
            designs = (design for pair in zip(sources, picks, strict=True) for design in selection.designs(*pair))
            yield reduce(add, map(work, designs), {})

        if self._dataset == SUPER:
            return reduce(add, self._workers.each_task(self._items, task))
        return reduce(add, self._workers.each_group(self._picks, self._bundles, task))

    @cached_property
    def _bundles(self) -> list[tuple[list[HistoryFiles], int]]:
        rows, groups = self._context.slices, self._workers.groups(self._items)
        return [(group, sum(rows[source.part] for source in group)) for group in groups]

    @cached_property
    def _picks(self) -> DataFrame:
        """The sample's rows are read once, and Spark keeps the first of each stack."""
        table = self._context.warehouse.table(table_of(self._dataset)).files
        items = [
            ((number, place, source, table.only(source.part)), self._context.slices[source.part])
            for number, (group, _) in enumerate(self._bundles)
            for place, source in enumerate(group)
        ]

        def read(some: list[tuple[int, int, HistoryFiles, TableFiles]]) -> Batches:
            for number, place, source, files in some:
                yield pa.record_batch([[number], [place], [pack(stored_picks(source, files))]], _PICKS)

        return self._workers.keep(self._workers.frame(items, read, _PICKS), on_disk=True)
