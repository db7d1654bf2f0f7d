"""The first half of scoring's shuffle: read risks, and send each to its item.

An item is one model at one landmark, which one task scores. The column ITEM holds its number.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import gathered
from lmspark._compute.packing import pack
from lmspark._compute.shuffle import Chunk
from lmspark._compute.workers import ITEM
from lmspark._time.axis import Axis
from lmspark._warehouse.files import DataFile, TableFiles

RISKS = "risks"  # the name under which they arrive
NO_ITEM = -1
_ROWS_AT_ONCE = 1 << 19
_CODED = ("model", "scenario", "id", "event")


def send(risks: Iterable[pa.Table]) -> Iterator[Chunk]:
    """Cut tables of id, event, within, risk and ITEM into a chunk for each item, in which ids are named once."""
    for rows in gathered(risks, _ROWS_AT_ONCE):
        rows = rows.unify_dictionaries().combine_chunks()
        items = rows[ITEM].to_numpy()
        order = np.argsort(items, kind="stable")
        for positions in np.split(order, np.flatnonzero(np.diff(items[order])) + 1):
            of_item = rows.drop_columns(ITEM).take(positions)
            ids = of_item["id"].combine_chunks()
            used = ids.indices.dictionary_encode()
            ids = pa.DictionaryArray.from_arrays(used.indices, ids.dictionary.take(used.dictionary))
            yield Chunk(RISKS, int(items[positions[0]]), 0, pack(of_item.set_column(0, "id", ids)))


def stored_risks(
    table: TableFiles, file: DataFile, items: Mapping[str, np.ndarray], first_month: int, axis: Axis
) -> Iterator[pa.Table]:
    """The risks under the scenario `base` in one file of `predictions`, as `send` takes them.

    `items` has each model's item numbers, or NO_ITEM, by the landmark's steps after `first_month`.
    """
    for batch in table.batches(file, [*_CODED, "landmark", "within", "risk"], _CODED):
        steps = axis.step.from_dates(batch["landmark"]) - first_month
        is_base = pc.equal(batch["scenario"].dictionary, "base").take(batch["scenario"].indices).to_numpy(False)
        item = np.full(len(batch), NO_ITEM, np.int32)
        for code, model in enumerate(batch["model"].dictionary.to_pylist()):
            is_wanted = (batch["model"].indices.to_numpy() == code) & is_base
            item[is_wanted] = items[model][steps[is_wanted]]
        columns = {name: batch[name] for name in ("id", "event", "within", "risk")}
        yield pa.table({**columns, ITEM: item}).filter(item != NO_ITEM)
