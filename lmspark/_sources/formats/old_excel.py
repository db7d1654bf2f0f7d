"""The sheets of an .xls workbook, with the values that Excel last computed. No formula or macro is run."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from lmspark._errors import LmsparkError
from lmspark._sources.formats.sheets import Merge, sheet_blocks
from lmspark._sources.formats.table import ForeignTable, Job

_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")  # the name of its stream, in a container like that of .xls


def tables(job: Job) -> list[ForeignTable]:
    """The visible sheets, and the hidden ones too if the config names a sheet."""
    data = job.file.read_bytes()
    try:
        # Merged cells come only with the formatting.
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, encoding_override=job.encoding
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or _ENCRYPTED_XLSX in data:
            raise LmsparkError("is an encrypted workbook. Save it without a password, or as CSV.") from None
        if "Can't find workbook" in str(error):
            raise LmsparkError("is a document, and no workbook. Save its table as CSV or .xlsx.") from None
        raise
    shown = [sheet for sheet in book.sheets() if job.sheet or not sheet.visibility]
    return [ForeignTable(sheet.name, _blocks(sheet, job), {}) for sheet in shown]


def _blocks(sheet: Any, job: Job) -> Iterator[list[pa.Array]]:
    _check_formulas(sheet, job)
    merges = [Merge(column, first_row, end_row - 1) for first_row, end_row, column, _ in sheet.merged_cells]
    rows = ([_value(cell, sheet.book) for cell in row] for row in sheet.get_rows())
    yield from sheet_blocks(rows, merges, job)


def _check_formulas(sheet: Any, job: Job) -> None:
    """Warn of formulas that were never computed. One looks like empty text, so only a whole column of them tells."""
    empty_text = set()  # the columns that have any
    filled = set()  # the columns with a value below the header
    below_header = False
    for row in sheet.get_rows():
        empty_text |= {column for column, cell in enumerate(row) if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value}
        columns = {column for column, cell in enumerate(row) if cell.value != ""}
        if below_header:
            filled |= columns
        below_header = below_header or len(columns) > 1
    if empty_text - filled:
        job.notices.append(
            f"column {xlrd.colname(min(empty_text - filled))} of {sheet.name!r} is read as blank. If it has formulas "
            "that have never been computed, open and save it in Excel."
        )


def _value(cell: Any, book: Any) -> Any:
    """A cell's value, as openpyxl gives that of an .xlsx workbook."""
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_DATE:
        display = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        try:
            return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, is_timedelta_format(display))
        except (OverflowError, ValueError):
            return "#VALUE!"
    return None if cell.value == "" else cell.value
