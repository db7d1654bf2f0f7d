"""Rows as a table on the terminal, or as CSV."""

import csv
import datetime as dt
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa
from rich import box
from rich.table import Table

from lmspark._context.display import console, encode_output, plain
from lmspark._schemas.names import START_DATE


def _cell(value: Any) -> str:
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m}"
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() else f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def print_rows(header: Sequence[str], rows: Iterable[Sequence[Any]], numbers: Sequence[str] = ()) -> None:
    rows, table = list(rows), Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for at, name in enumerate(header):
        numeric = name in numbers or any(type(row[at]) in (int, float) for row in rows)
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(_cell(value)) for value in row))
    console().print(table)


def print_table(table: pa.Table, as_csv: bool = False, days: bool = False) -> None:
    for at, field in enumerate(table.schema):
        if field.type == pa.date32() and (days or field.name == START_DATE):
            table = table.set_column(at, field.name, table[at].cast(pa.string()))
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    if not as_csv:
        print_rows(table.column_names, rows)
        return
    encode_output("utf-8")
    for row in (table.column_names, *rows):
        # A spreadsheet would run text that starts like a formula.
        risky = [isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) for value in row]
        csv.writer(sys.stdout, lineterminator="\n").writerow(
            f"'{v}" if r else v for v, r in zip(row, risky, strict=True)
        )
