"""The `runs` table: one row for each finished stage. What is fresh is decided from it alone."""

import datetime as dt
import json
import random
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa
from deltalake.exceptions import DeltaError

from lmspark._warehouse.commits import OvertakenError
from lmspark._warehouse.warehouse import FORMAT_VERSION, WarehouseStore

_JSON = ("config", "read", "wrote", "basis", "details")
_MOST_FILES, _ATTEMPTS = 16, 50
_TIME = pa.timestamp("us", "UTC")
_SCHEMA = pa.schema(
    {"stage": pa.string(), "start": _TIME, "end": _TIME, "rows": pa.int64()}
    | dict.fromkeys(_JSON, pa.string())
    | {"format_version": pa.int32(), "build": pa.string(), "number": pa.int64()}
)


@dataclass(frozen=True)
class Run:
    stage: str
    start: dt.datetime
    end: dt.datetime
    rows: int
    config: dict[str, Any]
    read: dict[str, int]  # table versions
    wrote: dict[str, int]
    basis: dict[str, Any]  # settings, sources, upstream builds and table ids: if one changes, it is stale
    details: dict[str, Any]
    build: str
    number: int  # orders a stage's runs, which the clocks of different machines cannot
    format_version: int = FORMAT_VERSION


def latest_runs(warehouse: WarehouseStore) -> dict[str, Run]:
    """Each stage's last run, oldest first."""
    rows = _rows(warehouse)
    if (newest := max(rows["format_version"].to_pylist(), default=0)) > FORMAT_VERSION:
        raise warehouse.too_new(newest)
    rows = rows.sort_by("number")
    positions = {stage: at for at, stage in enumerate(rows["stage"].to_pylist())}
    latest = rows.take(pa.array(sorted(positions.values()), pa.int64())).to_pylist()
    return {row["stage"]: Run(**row | {key: json.loads(row[key]) for key in _JSON}) for row in latest}


def _rows(warehouse: WarehouseStore) -> pa.Table:
    table = warehouse.find("runs")
    return table.files.read() if table else _SCHEMA.empty_table()


def record(warehouse: WarehouseStore, run: Run, follows: Run | None) -> None:
    """Stages that run side by side take turns. A run that has been overtaken by its own stage's is refused."""
    row = {key: json.dumps(value) if key in _JSON else value for key, value in asdict(run).items()}
    for _ in range(_ATTEMPTS):
        warehouse.forget("runs")
        if (last := latest_runs(warehouse).get(run.stage)) and last.build != (follows and follows.build):
            break
        with suppress(OvertakenError):
            return _append(warehouse, pa.Table.from_pylist([row], _SCHEMA))
        time.sleep(random.random() / 4)
    raise OvertakenError(f"{warehouse.location}/runs")


def _append(warehouse: WarehouseStore, row: pa.Table) -> None:
    """Every command reads this table, so its files and its log are kept few."""
    table = warehouse.find("runs")
    if not table or len(table.files.files) < _MOST_FILES:
        warehouse.put("runs", row, append=True)
    else:
        warehouse.put("runs", pa.concat_tables([_rows(warehouse).select(_SCHEMA.names).cast(_SCHEMA), row]))
        with suppress(DeltaError, OSError):  # it only saves time
            warehouse.table("runs").delta.create_checkpoint()
