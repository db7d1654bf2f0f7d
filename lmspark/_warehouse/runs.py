"""The `runs` table: one row for each finished stage. What is fresh is decided from it alone."""

import datetime as dt
import json
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from lmspark._warehouse.warehouse import FORMAT_VERSION, Warehouse

_JSON = ("config", "read", "wrote", "basis", "details")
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


def latest_runs(warehouse: Warehouse) -> dict[str, Run]:
    """Each stage's last run, oldest first."""
    table = warehouse.find("runs")
    rows = table.files.read().to_pylist() if table else []
    if (newest := max((row["format_version"] for row in rows), default=0)) > FORMAT_VERSION:
        raise warehouse.too_new(newest)
    latest = {row["stage"]: row for row in sorted(rows, key=lambda row: row["number"])}
    ordered = sorted(latest.values(), key=lambda row: row["number"])
    return {row["stage"]: Run(**row | {key: json.loads(row[key]) for key in _JSON}) for row in ordered}


def record(warehouse: Warehouse, run: Run) -> None:
    row = {key: json.dumps(value) if key in _JSON else value for key, value in asdict(run).items()}
    warehouse.forget("runs")  # a sample drawn in parallel may have added its row
    warehouse.put("runs", pa.Table.from_pylist([row], _SCHEMA), append=True)
