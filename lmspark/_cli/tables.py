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

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def print_rows(header: Sequence[str], rows: Iterable[Sequence[Any]], numbers: Sequence[str] = ()) -> None:
    """Print rows as a table. Columns of numbers, and those named in `numbers`, are aligned to the right."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        is_numeric = name in numbers or any(type(row[position]) in (int, float) for row in rows)
        table.add_column(plain(name), justify="right" if is_numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(_cell_text(value)) for value in row))
    console().print(table)


def print_table(table: pa.Table, as_csv: bool = False, days: bool = False) -> None:
    """Print an Arrow table. On the terminal a date is shown as its month, unless `days` is set."""
    for position, field in enumerate(table.schema):
        if field.type == pa.date32() and (days or field.name == START_DATE):
            table = table.set_column(position, field.name, table[position].cast(pa.string()))
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    if not as_csv:
        print_rows(table.column_names, rows)
        return
    encode_output("utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in (table.column_names, *rows):
        writer.writerow(map(_safe_in_spreadsheet, row))


def _cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m}"
    if isinstance(value, float):
        if value.is_integer():
            return f"{value:,.0f}"
        return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4g}"
    if type(value) is int:  # and not a bool
        return f"{value:,}"
    return str(value)


def _safe_in_spreadsheet(value: Any) -> Any:
    """The value, with a quote before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
