"""The `runs` table: one row for each finished stage. What is fresh is decided from it alone."""

import datetime as dt
import json
import random
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, TypedDict

import pyarrow as pa
from deltalake.exceptions import DeltaError

from lmspark._warehouse.commits import OvertakenError
from lmspark._warehouse.warehouse import FORMAT_VERSION, WarehouseStore

_JSON_COLUMNS = ("config", "read", "wrote", "basis", "details")
_MOST_FILES = 16
_ATTEMPTS = 50
_TIME = pa.timestamp("us", "UTC")
_SCHEMA = pa.schema(
    {"stage": pa.string(), "start": _TIME, "end": _TIME, "rows": pa.int64()}
    | dict.fromkeys(_JSON_COLUMNS, pa.string())
    | {"format_version": pa.int32(), "build": pa.string(), "number": pa.int64()}
)


class BuiltFrom(TypedDict):
    """What a stage was built from. If any of it changes, the stage is stale."""

    settings: dict[str, Any]  # the values of the config keys that the stage uses
    sources: dict[str, Any]  # the fingerprint of each file that it read
    upstream: dict[str, str]  # the build of each stage that it needs
    tables: dict[str, int]  # the id of each table that it wrote


@dataclass(frozen=True)
class Run:
    """The record of one finished stage."""

    stage: str
    start: dt.datetime
    end: dt.datetime
    rows: int
    config: dict[str, Any]
    read: dict[str, int]  # the version of each table, as in `wrote`
    wrote: dict[str, int]
    basis: BuiltFrom
    details: dict[str, Any]
    build: str  # names what this run made, so that later stages can tell when it has been replaced
    number: int  # orders a stage's runs, which the clocks of different machines cannot
    format_version: int = FORMAT_VERSION


def latest_runs(warehouse: WarehouseStore) -> dict[str, Run]:
    """Each stage's last run, oldest first."""
    rows = _rows(warehouse)
    if (newest := max(rows["format_version"].to_pylist(), default=0)) > FORMAT_VERSION:
        raise warehouse.too_new(newest)
    rows = rows.sort_by("number")
    last_positions = {stage: position for position, stage in enumerate(rows["stage"].to_pylist())}
    latest = rows.take(pa.array(sorted(last_positions.values()), pa.int64())).to_pylist()
    return {row["stage"]: _run_of(row) for row in latest}


def _run_of(row: dict[str, Any]) -> Run:
    decoded = {key: json.loads(row[key]) for key in _JSON_COLUMNS}
    return Run(**(row | decoded))


def _rows(warehouse: WarehouseStore) -> pa.Table:
    table = warehouse.find("runs")
    return table.files.read() if table else _SCHEMA.empty_table()


def record(warehouse: WarehouseStore, run: Run, follows: Run | None) -> None:
    """Add a run, unless its stage has had another since the one that it `follows`.

    Different stages that finish at the same time take turns.
    """
    row = {key: json.dumps(value) if key in _JSON_COLUMNS else value for key, value in asdict(run).items()}
    expected_build = follows.build if follows else None
    for _ in range(_ATTEMPTS):
        warehouse.forget("runs")
        last = latest_runs(warehouse).get(run.stage)
        if last and last.build != expected_build:
            break
        with suppress(OvertakenError):
            return _append(warehouse, pa.Table.from_pylist([row], _SCHEMA))
        time.sleep(random.random() / 4)
    raise OvertakenError(f"{warehouse.location}/runs")


def _append(warehouse: WarehouseStore, row: pa.Table) -> None:
    """Add a row. Every command reads this table, so its files are merged now and then, and its log is summed up."""
    table = warehouse.find("runs")
    if not table or len(table.files.files) < _MOST_FILES:
        warehouse.put("runs", row, append=True)
    else:
        warehouse.put("runs", pa.concat_tables([_rows(warehouse).select(_SCHEMA.names).cast(_SCHEMA), row]))
        with suppress(DeltaError, OSError):  # it only saves time
            warehouse.table("runs").delta.create_checkpoint()
