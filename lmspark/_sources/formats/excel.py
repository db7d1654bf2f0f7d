"""The sheets of an .xlsx workbook, with the values that Excel last computed. No formula or macro is run."""

import re
import shutil
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.utils.cell import range_boundaries

from lmspark._sources.formats.sheets import Merge, sheet_blocks
from lmspark._sources.formats.table import ForeignTable, Job

_UNCOMPUTED = "some formulas have never been computed, and are read as blank. Open and save it in Excel."
_PIECE = 1 << 22  # bytes of XML
# The start of a namespace of Strict Open XML. The second group is its family, such as spreadsheetml.
_STRICT_NAMESPACE = re.compile(rb"""(=["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')  # the workbook asks to be computed on opening
# Some programs give each element a prefix, as in <x:c>.
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')  # a range of merged cells, such as A2:A5
_ANY_FORMULA = re.compile(rb"[<:]f[ />]")  # the start of a formula's element
_CELL_OR_RANGE = re.compile(rb'\b(?:r|ref)="([A-Z]+\d+(:[A-Z]+\d+)?)"')  # where a cell or an array formula lies
# A cell's start tag, its formula, and the start of any stored result: <c r="B2"><f>A2*2</f><v>4
_FORMULA_CELL = re.compile(
    rb"<(?:\w+:)?c(?P<cell>\s[^<>]*)?>\s*"
    rb"<(?:\w+:)?f(?P<formula>\s[^<>]*?)?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?P<stored><(?:\w+:)?v(?:\s[^<>]*)?/?>(?P<result>[^<]*)|<(?:\w+:)?is>)?"
)


def tables(job: Job) -> list[ForeignTable]:
    """The visible sheets, and the hidden ones too if the config names a sheet."""
    with zipfile.ZipFile(job.file) as archive, archive.open("xl/workbook.xml") as part:
        workbook_xml = part.read()
    path = _transitional_copy(job.file) if _STRICT_NAMESPACE.search(workbook_xml) else job.file
    book = openpyxl.load_workbook(path.open("rb"), read_only=True, data_only=True, keep_links=False)
    awaits_calculation = bool(_RECALCULATE.search(workbook_xml))
    shown = [sheet for sheet in book.worksheets if job.sheet or sheet.sheet_state == "visible"]
    return [ForeignTable(sheet.title, _blocks(sheet, awaits_calculation, job), {}) for sheet in shown]


def _transitional_copy(strict: Path) -> Path:
    """A Strict Open XML workbook under the usual namespaces, which are the only ones that openpyxl knows."""
    path = strict.with_name("transitional")
    with zipfile.ZipFile(strict) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in source.namelist():
            with source.open(name) as part, copy.open(name, "w", force_zip64=True) as copied:
                opening = part.read(_PIECE)  # namespaces are declared at the top
                copied.write(_STRICT_NAMESPACE.sub(rb"\1http://schemas.openxmlformats.org/\2/2006/", opening))
                shutil.copyfileobj(part, copied, _PIECE)
    return path


@dataclass
class _Markup:
    """What a sheet's XML says and openpyxl's streaming reader does not. Rows and columns count from 0."""

    awaits_calculation: bool  # the workbook asks Excel to compute it on opening
    merges: list[Merge] = field(default_factory=list)
    lacks_results: bool = False
    _zero_rows: dict[int, set[int]] = field(default_factory=lambda: defaultdict(set))  # by column
    _computed_columns: set[int] = field(default_factory=set)

    def see(self, xml: bytes) -> None:
        for reference in _MERGE.findall(xml):
            column, first_row, _, last_row = range_boundaries(reference.decode())
            self.merges.append(Merge(column - 1, first_row - 1, last_row - 1))
        if _ANY_FORMULA.search(xml):
            for cell in _FORMULA_CELL.finditer(xml):
                self._see_formula(cell)

    def _see_formula(self, cell: re.Match[bytes]) -> None:
        attributes = cell["cell"] or b""
        is_text = b't="str"' in attributes or b't="inlineStr"' in attributes
        if not cell["result"]:
            # Excel stores an empty result only for a formula that gave empty text.
            self.lacks_results |= not (cell["stored"] and is_text)
            return
        if not self.awaits_calculation:
            return
        is_array = b't="array"' in (cell["formula"] or b"")
        place = _CELL_OR_RANGE.search(cell["formula"] if is_array else attributes)
        if place:
            first_column, first_row, last_column, last_row = range_boundaries(place[1].decode())
            for column in range(first_column - 1, last_column):
                if cell["result"] == b"0" and not is_text:
                    self._zero_rows[column].update(range(first_row - 1, last_row))
                else:
                    self._computed_columns.add(column)

    def placeholders(self) -> dict[int, set[int]]:
        """By column, the rows whose 0 only stands in for a result, as XlsxWriter's does.

        Its users can supply results, so a column is trusted if any of its formulas has another one.
        """
        return {column: rows for column, rows in self._zero_rows.items() if column not in self._computed_columns}


def _pieces(xml: IO[bytes]) -> Iterator[bytes]:
    """The XML in pieces that end where a row does."""
    rest = b""
    while piece := xml.read(_PIECE):
        whole_rows, end, rest = (rest + piece).rpartition(b"row>")
        yield whole_rows + end
    yield rest


def _blocks(sheet: Any, awaits_calculation: bool, job: Job) -> Iterator[list[pa.Array]]:
    markup = _Markup(awaits_calculation)
    with sheet._get_source() as xml:  # openpyxl has no public way to a sheet's part
        for piece in _pieces(xml):
            markup.see(piece)
    placeholders = markup.placeholders()
    if (markup.lacks_results or placeholders) and _UNCOMPUTED not in job.notices:
        job.notices.append(_UNCOMPUTED)
    sheet.reset_dimensions()  # which some programs write wrongly
    rows = sheet.iter_rows(values_only=True)
    yield from sheet_blocks(_blanked(rows, placeholders) if placeholders else rows, markup.merges, job)


def _blanked(rows: Iterator[Sequence[Any]], blanks: dict[int, set[int]]) -> Iterator[Sequence[Any]]:
    for number, row in enumerate(rows):
        yield [None if number in blanks.get(column, ()) else value for column, value in enumerate(row)]
