"""A pandas DataFrame as the input. The driver copies it to Parquet, which is read as any other is."""

import hashlib
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lmspark._arrays.coded import plain
from lmspark._context.table_input import COPY
from lmspark._errors import LmsparkError
from lmspark._sources.files.streams import Entry
from lmspark._warehouse.warehouse import WarehouseStore

_GROUP_ROWS = 1 << 18  # tasks share out a file by its row groups


class PandasInput:
    """Gives a pandas DataFrame a fingerprint, and a copy that tasks can read."""

    name = "the DataFrame"

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows = rows

    @cached_property
    def _parquet(self) -> pa.Buffer:
        """The bytes that are both fingerprinted and read, so a later change to the frame reaches neither."""
        named_levels = [level for level in self._rows.index.names if level is not None and level not in self._rows]
        frame = self._rows.reset_index(named_levels) if named_levels else self._rows
        columns = {}
        for label, cells in frame.items():
            name = _column_name(label)
            if name in columns:
                raise LmsparkError(f"There are two columns named {name} in {self.name}. Rename one.")
            columns[name] = _as_arrow(cells)
        sink = pa.BufferOutputStream()
        pq.write_table(pa.table(columns), sink, row_group_size=_GROUP_ROWS, compression="zstd")
        return sink.getvalue()

    @cached_property
    def state(self) -> dict[str, Any]:
        """The frame's fingerprint: a count and a checksum of its rows."""
        return {self.name: [len(self._rows), hashlib.sha256(self._parquet).hexdigest()]}

    def copy(self, warehouse: WarehouseStore) -> list[Entry]:
        """Write the frame into the warehouse's scratch folder, and return that file."""
        if self._rows.empty:
            raise LmsparkError(f"There are no rows in {self.name}. Check it, and any filter on it.")
        target = warehouse.target(COPY, pa.schema([]))
        file = target.create(lambda sink: sink.write(self._parquet))
        return [Entry(target.fs, f"{target.folder}/{file.path}", self.name, file.size, 0)]


def _column_name(label: object) -> str:
    """A column's label as text. The levels of a MultiIndex are joined with spaces."""
    if isinstance(label, tuple):
        return " ".join(str(level) for level in label if str(level))
    return str(label)


def _as_arrow(cells: pd.Series) -> pa.Array:
    """A column with its own type, or as text where Arrow has none for it, as for periods or mixed objects."""
    if isinstance(cells.dtype, pd.DatetimeTZDtype):  # Parquet would keep the instant, and lose the local date
        return _as_text(cells)
    try:
        values = plain(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return _as_text(cells)
    if isinstance(values.type, pa.ExtensionType):
        return _as_text(cells)
    return values.cast(pa.string()) if pa.types.is_large_string(values.type) else values


def _as_text(cells: pd.Series) -> pa.Array:
    return pa.array(cells.astype(str).to_numpy(object), pa.string(), mask=cells.isna().to_numpy())
