"""The data frames of an .rds or .rda file, as write.csv would give them. R is not involved, so no code in it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._sources.formats.r_objects import Object, objects
from lmspark._sources.formats.table import DAY, ForeignTable, Job, header, moments
from lmspark._spelling.values import floats

_YEAR = 365.25 * DAY  # as lubridate reckons it
_PERIOD_SECONDS = {"year": _YEAR, "month": _YEAR / 12, "day": DAY, "hour": 3600, "minute": 60, "second": 1}


def tables(job: Job) -> list[ForeignTable]:
    """The data frames among the file's objects."""
    frames = {name: found for name, found in objects(job).items() if found.is_list and "data.frame" in found.classes}
    return [_table(name, frame, job) for name, frame in frames.items()]


def _table(name: str, frame: Object, job: Job) -> ForeignTable:
    headings = frame.words("names")
    if len(set(headings)) < len(headings):
        raise LmsparkError("has two columns of one name. Rename one.")
    columns = {}
    for heading, column in zip(headings, frame.items(), strict=True):
        if column.is_plain_vector:
            columns[heading] = column
        else:
            job.notices.append(f"the column {heading} holds lists or a matrix, and is skipped.")
    labels = {
        position: _labels(column.attributes["labels"])
        for position, column in enumerate(columns.values(), 1)  # the row names come first
        if "haven_labelled" in column.classes and "labels" in column.attributes
    }
    return ForeignTable(name, _blocks(frame, columns, job), labels)


def _labels(labels: Object) -> list[tuple[str, str]]:
    return list(zip(map(str, labels.values()), labels.words("names"), strict=True))


def _blocks(frame: Object, columns: dict[str, Object], job: Job) -> Iterator[list[pa.Array]]:
    texts = [_text(name, column, job) for name, column in columns.items()]
    rows = len(texts[0]) if texts else 0
    names = _array(frame.attributes["row.names"].values())
    if names.null_count or len(names) != rows:  # R keeps 1 to n as NA and n
        names = pa.array(np.arange(1, rows + 1))
    yield header(["", *columns])
    yield [column[: job.rows] for column in (names.cast(pa.string()), *texts)]


def _array(values: np.ndarray) -> pa.Array:
    """A vector of R as an array of Arrow, with null for NA."""
    cells = np.ma.getdata(values)
    mask = np.ma.getmaskarray(values)
    return pa.array(cells, pa.string() if cells.dtype.kind in "OU" else None, mask=mask | pd.isna(cells))


def _text(name: str, column: Object, job: Job) -> pa.Array:
    """One column as text, read as its class says."""
    classes = column.classes
    if "integer64" in classes:
        whole = np.asarray(column.values()).view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min).cast(pa.string())
    cells = _array(column.values())
    if "factor" in classes:
        return _array(column.attributes["levels"].values()).take(pc.subtract(cells, 1))
    if "Date" in classes:
        return moments(np.floor(floats(cells)) * DAY)
    if "POSIXct" in classes:
        return _instants(floats(cells), next(iter(column.words("tzone")), ""))
    if "haven_labelled_spss" in classes:
        cells = _without_declared_missing(cells, column)
    cells, unit = _in_its_unit(cells, column)
    if unit:
        job.notices.append(f"{name} counts {unit}. If it is a time of yours, time.unit must say so.")
    if pa.types.is_boolean(cells.type):
        return pc.utf8_upper(cells.cast(pa.string()))
    return cells if pa.types.is_string(cells.type) else job.numbers(cells)


def _without_declared_missing(cells: pa.Array, column: Object) -> pa.Array:
    """The cells with null for the codes that SPSS declares missing, such as 99."""
    if "na_values" in column.attributes:
        codes = _array(column.attributes["na_values"].values())
        cells = pc.if_else(pc.is_in(cells, codes.cast(cells.type)), None, cells)
    if "na_range" in column.attributes:
        lowest, highest = column.attributes["na_range"].values().tolist()
        cells = pc.if_else(pc.and_(pc.greater_equal(cells, lowest), pc.less_equal(cells, highest)), None, cells)
    return cells


def _in_its_unit(cells: pa.Array, column: Object) -> tuple[pa.Array, str | None]:
    """A length of time as numbers, and their unit. Any other column has none."""
    classes = column.classes
    if "difftime" in classes:
        return cells, column.words("units")[0]
    if "Duration" in classes or "Interval" in classes:
        return cells, "seconds"
    if "Period" in classes and "day" in column.attributes:
        return _period(cells, column)
    return cells, None


def _period(seconds: pa.Array, column: Object) -> tuple[pa.Array, str]:
    """A Period of lubridate, whose vector holds only its seconds. The other parts are attributes.

    It counts in its smallest part that is in use, but 1 day and 12 hours is 1.5 days.
    """
    parts = {unit: floats(_array(column.attributes[unit].values())) for unit in _PERIOD_SECONDS if unit != "second"}
    parts["second"] = floats(seconds)
    in_use = [unit for unit, counts in parts.items() if np.nan_to_num(counts).any()] or ["day"]
    largest, smallest = in_use[0], in_use[-1]
    unit = "day" if _PERIOD_SECONDS[smallest] < DAY <= _PERIOD_SECONDS[largest] else smallest
    total_seconds = sum(counts * _PERIOD_SECONDS[part] for part, counts in parts.items())
    return pa.array(total_seconds / _PERIOD_SECONDS[unit], from_pandas=True), f"{unit}s"


def _instants(seconds: np.ndarray, zone: str) -> pa.Array:
    """Seconds from 1970 as the text of timestamps, in the column's own zone if it has one."""
    if zone in ("", "UTC", "GMT"):
        return moments(seconds)
    local = pd.to_datetime(np.round(seconds), unit="s", utc=True).tz_convert(zone)
    text = moments(np.where(np.isnan(seconds), np.nan, local.tz_localize(None).asi8 // 10**9))
    timed = pc.binary_join_element_wise(text, pa.array(local.strftime("%z"), pa.string(), from_pandas=True), "")
    return pc.if_else(pc.match_substring(text, ":"), timed, text)
