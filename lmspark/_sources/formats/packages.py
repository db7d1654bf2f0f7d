"""Files of SAS, Stata and SPSS, which ReadStat reads. A column's display format says whether it holds dates."""

import mmap
import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyreadstat

from lmspark._errors import LmsparkError
from lmspark._sources.formats import sas_formats
from lmspark._sources.formats.table import DAY, ForeignTable, Job, header, moments
from lmspark._spelling.values import floats

_READERS: dict[str, Any] = {
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
    "Stata": pyreadstat.read_dta,
    "SPSS": pyreadstat.read_sav,
}
_CELLS_AT_ONCE = 10_000_000
_TRANSPORT_RECORD = 80  # bytes
_TRANSPORT_MEMBER = b"HEADER RECORD*******MEMB"  # how each data set in a transport file begins
_ENCODING_FAULT = re.compile("encod|codec|byte seq")  # in ReadStat's and Python's messages about undecodable text
_1960 = -3653 * DAY  # 1 January of that year, in seconds from 1970
_1582 = -141_428 * DAY  # 14 October, the eve of the Gregorian calendar


class _DateFormats(NamedTuple):
    """Some display formats for dates, and what a stored number means under them."""

    pattern: str  # of a whole format
    unit_seconds: float  # what 1 stands for
    zero: int  # what 0 stands for, in seconds from 1970


_DATE_FORMATS = {
    "SAS": (_DateFormats(sas_formats.DATETIMES, 1, _1960), _DateFormats(sas_formats.DATES, DAY, _1960)),
    # What follows %tc or %td is only how the date is shown.
    "Stata": (_DateFormats(r"%-?t[cC].*", 1e-3, _1960), _DateFormats(r"%-?t?d.*", DAY, _1960)),
    "SPSS": (_DateFormats(r"([AEJS]?DATE|DATETIME|QYR|MOYR|WKYR|YMDHMS)[\d.]*", 1, _1582),),
}
_STATA_PERIOD = re.compile(r"%-?t([mqhw])")  # the format of months, quarters, half-years or weeks
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}  # in each such period


def tables(job: Job) -> list[ForeignTable]:
    """The file's one data set."""
    if job.kind == "SAS transport":
        _check_transport(job)
    read = partial(
        _READERS[job.kind], str(job.file), disable_datetime_conversion=True, encoding=job.encoding, output_format="dict"
    )
    try:
        _, meta = read(metadataonly=True)
    except UnicodeError:
        raise _encoding_error() from None
    labels = {
        meta.column_names.index(name): [(str(code), label) for code, label in label_of_code.items()]
        for name, label_of_code in meta.variable_value_labels.items()
    }
    return [ForeignTable("", _blocks(read, meta, job), labels)]


def _encoding_error() -> LmsparkError:
    return LmsparkError('has text in another encoding than it says. Name it, as in input.encoding = "cp1252".')


def _check_transport(job: Job) -> None:
    """Refuse a SAS transport file that is cut short or holds several data sets.

    Such a file states neither count, and ReadStat would take a second data set for rows of the first.
    """
    with job.file.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if len(data) % _TRANSPORT_RECORD:
            raise ValueError("its last record is cut short")
        if data.find(_TRANSPORT_MEMBER) != data.rfind(_TRANSPORT_MEMBER):
            raise LmsparkError("holds several data sets. Export each to a file of its own.")


def _blocks(read: Any, meta: Any, job: Job) -> Iterator[list[pa.Array]]:
    yield header(meta.column_names)
    rows_at_once = job.rows or _CELLS_AT_ONCE // len(meta.column_names)
    done = 0
    while True:
        try:
            columns, _ = read(row_offset=done, row_limit=rows_at_once)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            if _ENCODING_FAULT.search(str(error)):
                raise _encoding_error() from None
            raise
        block = [_text(columns[name], name, meta, job) for name in meta.column_names]
        done += len(block[0])
        yield block
        if job.rows or len(block[0]) < rows_at_once or done == meta.number_rows:
            break
    if not job.rows and done < (meta.number_rows or 0):
        raise ValueError(f"it has {done:,} of its {meta.number_rows:,} rows")


def _text(cells: Any, name: str, meta: Any, job: Job) -> pa.Array:
    """One column as text, with dates where its display format says that its numbers are dates."""
    stored = meta.readstat_variable_types[name]
    display = meta.original_variable_types.get(name) or ""
    if stored == "string":
        return pa.array(cells, pa.string(), from_pandas=True)
    values = pa.array(cells, pa.float64(), from_pandas=True)
    program = job.kind.split()[0]
    for formats in _DATE_FORMATS[program]:
        if re.fullmatch(formats.pattern, display if program == "Stata" else display.upper()):
            counts = np.floor(floats(values)) if formats.unit_seconds == DAY else floats(values)
            return moments(counts * formats.unit_seconds + formats.zero)
    if period := _STATA_PERIOD.match(display):
        return _stata_periods(floats(values), period[1])
    if stored == "float":  # 1.1, and not the 1.10000002 that four bytes make of it
        values = values.cast(pa.float32(), safe=False).cast(pa.string()).cast(pa.float64())
    return job.numbers(values)


def _stata_periods(values: np.ndarray, period: str) -> pa.Array:
    """Stata's periods as dates. They count from 1960, ten years before NumPy's, and every year has 52 weeks."""
    counts = np.nan_to_num(values).astype(np.int64)
    if period == "w":
        years, weeks = np.divmod(counts, 52)
        dates = (years - 10).astype("datetime64[Y]").astype("datetime64[D]") + weeks * 7
    else:
        dates = (counts * _STATA_MONTHS[period] - 10 * 12).astype("datetime64[M]")
    return pa.array(np.datetime_as_string(dates), pa.string(), mask=np.isnan(values))
