"""Files of SAS, Stata and SPSS, which ReadStat reads. A column's display format says whether it holds dates."""

import mmap
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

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
_1960, _1582 = -3653 * DAY, -141_428 * DAY
# A pattern of whole formats, the seconds that 1 stands for, and when 0 was.
_DATES = {
    "SAS": ((sas_formats.DATETIMES, 1, _1960), (sas_formats.DATES, DAY, _1960)),
    "Stata": ((r"%-?t[cC].*", 1e-3, _1960), (r"%-?t?d.*", DAY, _1960)),  # what follows is only how it is shown
    "SPSS": ((r"([AEJS]?DATE|DATETIME|QYR|MOYR|WKYR|YMDHMS)[\d.]*", 1, _1582),),
}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}


def tables(job: Job) -> list[ForeignTable]:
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
        meta.column_names.index(name): [(str(code), label) for code, label in its.items()]
        for name, its in meta.variable_value_labels.items()
    }
    return [ForeignTable("", _blocks(read, meta, job), labels)]


def _encoding_error() -> LmsparkError:
    return LmsparkError('has text in another encoding than it says. Name it, as in input.encoding = "cp1252".')


def _check_transport(job: Job) -> None:
    """It states neither its rows nor its members, and ReadStat would take a second member for rows of the first."""
    with job.file.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if len(data) % 80:
            raise ValueError("its last record is cut short")
        if data.find(mark := b"HEADER RECORD*******MEMB") != data.rfind(mark):
            raise LmsparkError("holds several data sets. Export each to a file of its own.")


def _blocks(read: Any, meta: Any, job: Job) -> Iterator[list[pa.Array]]:
    yield header(meta.column_names)
    at_once, done = job.rows or _CELLS_AT_ONCE // len(meta.column_names), 0
    while True:
        try:
            columns, _ = read(row_offset=done, row_limit=at_once)
        except (UnicodeError, pyreadstat.ReadstatError) as error:
            raise _encoding_error() if re.search("encod|codec|byte seq", str(error)) else error from None
        block = [_text(columns[name], name, meta, job) for name in meta.column_names]
        done += len(block[0])
        yield block
        if job.rows or len(block[0]) < at_once or done == meta.number_rows:
            break
    if not job.rows and done < (meta.number_rows or 0):
        raise ValueError(f"it has {done:,} of its {meta.number_rows:,} rows")


def _text(cells: Any, name: str, meta: Any, job: Job) -> pa.Array:
    stored, display = meta.readstat_variable_types[name], meta.original_variable_types.get(name) or ""
    if stored == "string":
        return pa.array(cells, pa.string(), from_pandas=True)
    values = pa.array(cells, pa.float64(), from_pandas=True)
    for pattern, seconds, zero in _DATES[job.kind.split()[0]]:
        if re.fullmatch(pattern, display if job.kind == "Stata" else display.upper()):
            return moments((np.floor(floats(values)) if seconds == DAY else floats(values)) * seconds + zero)
    if period := re.match(r"%-?t([mqhw])", display):
        return _stata_periods(floats(values), period[1])
    if stored == "float":  # 1.1, and not the 1.10000002 that four bytes make of it
        values = values.cast(pa.float32(), safe=False).cast(pa.string()).cast(pa.float64())
    return job.numbers(values)


def _stata_periods(values: np.ndarray, period: str) -> pa.Array:
    """They count from 1960, and every year has 52 weeks."""
    counts = np.nan_to_num(values).astype(np.int64)
    if period == "w":
        dates = (counts // 52 - 10).astype("datetime64[Y]").astype("datetime64[D]") + counts % 52 * 7
    else:
        dates = (counts * _STATA_MONTHS[period] - 120).astype("datetime64[M]")
    return pa.array(np.datetime_as_string(dates), pa.string(), mask=np.isnan(values))
