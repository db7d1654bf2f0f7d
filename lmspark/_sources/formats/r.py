"""The data frames of an .rds or .rda file, as write.csv would give them. R is not involved, so no code in it runs."""

import bz2
import lzma
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from rdata.conversion import SimpleConverter
from rdata.parser import RObjectType, parse_data

from lmspark._errors import LmsparkError
from lmspark._sources.formats.table import DAY, Job, Table, TooLargeError, header, moments
from lmspark._sources.spelling.values import floats

_CLASSES = ("data.frame", "factor", "Date", "POSIXct", "difftime", "integer64", "haven_labelled")


class _Classed(NamedTuple):
    name: str
    value: Any
    attributes: Any


def tables(job: Job) -> list[Table]:
    data = _unpacked(job)
    parsed = parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
    keep: Any = {name: partial(_Classed, name) for name in _CLASSES}
    converter = SimpleConverter(keep, default_encoding=job.encoding or parsed.extra.encoding or "utf-8")
    found, node = [], parsed.object
    if not data.startswith(b"RD"):
        found.append(("", node))
    while data.startswith(b"RD") and node.info.type == RObjectType.LIST and node.tag:
        found.append((str(converter.convert(node.tag)), node.value[0]))
        node = node.value[1]
    lists = [
        (name, converter.convert(replace(parsed, object=it)))
        for name, it in found
        if it.info.type == RObjectType.VEC and _is_frame(it, converter)
    ]
    return [_table(name, frame, job) for name, frame in lists]


def _is_frame(node: Any, converter: SimpleConverter) -> bool:
    """Asked first, since a saved model or function beside the data may not convert."""
    attribute = node.attributes
    while attribute and attribute.info.type == RObjectType.LIST:
        if converter.convert(attribute.tag) == "class":
            return "data.frame" in list(converter.convert(attribute.value[0]))
        attribute = attribute.value[1]
    return False


def _unpacked(job: Job) -> bytes:
    data = job.file.read_bytes()
    if data.startswith((b"BZh", b"\xfd7zXZ")):
        with (bz2.open if data.startswith(b"BZh") else lzma.open)(job.file) as stream:
            data = stream.read(min(job.limit, 1 << 31) + 1)
        if len(data) > min(job.limit, 1 << 31):
            raise TooLargeError
        if not data.startswith((b"RD", b"X\n", b"A\n", b"B\n")):
            raise LmsparkError("is packed with bzip2 or xz, and is no file of R. Unpack it, or use gzip or zip.")
    return data


def _table(name: str, frame: _Classed, job: Job) -> Table:
    if len(frame.value) < len(frame.attributes["names"]):
        raise LmsparkError("has two columns of one name. Rename one.")
    plain = {}
    for column, cells in frame.value.items():
        values = cells.value if isinstance(cells, _Classed) else cells
        if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind != "c":
            plain[str(column)] = cells
        else:
            job.notices.append(f"the column {column} holds lists or a matrix, and is skipped.")
    labelled = {at: c.attributes.get("labels") for at, c in enumerate(plain.values(), 1) if isinstance(c, _Classed)}
    return Table(
        name, _blocks(frame, plain, job), {at: _labels(its) for at, its in labelled.items() if its is not None}
    )


def _labels(labels: Any) -> list[tuple[str, str]]:
    return [(str(code), str(label)) for code, label in zip(labels.values, labels[labels.dims[0]].values, strict=True)]


def _blocks(frame: _Classed, columns: dict[str, Any], job: Job) -> Iterator[list[pa.Array]]:
    texts = [_text(name, cells, job) for name, cells in columns.items()]
    rows, names = len(texts[0]) if texts else 0, _array(frame.attributes["row.names"])
    if names.null_count or len(names) != rows:  # R keeps 1 to n as NA and n
        names = pa.array(np.arange(1, rows + 1))
    yield header(["", *columns])
    yield [column[: job.rows] for column in (names.cast(pa.string()), *texts)]


def _array(values: np.ndarray) -> pa.Array:
    cells, mask = np.ma.getdata(values), np.ma.getmaskarray(values)
    return pa.array(cells, pa.string() if cells.dtype.kind in "OU" else None, mask=mask | pd.isna(cells))


def _text(name: str, cells: Any, job: Job) -> pa.Array:
    kind, values, attributes = cells if isinstance(cells, _Classed) else ("", cells, {})
    if kind == "integer64":
        return pa.array(whole := np.asarray(values).view(np.int64), mask=whole == np.iinfo(np.int64).min).cast(
            pa.string()
        )
    column = _array(values)
    if kind == "factor":
        return _array(attributes["levels"]).take(pc.subtract(column, 1))
    if kind == "Date":
        return moments(np.floor(floats(column)) * DAY)
    if kind == "POSIXct":
        return _instants(floats(column), str(attributes.get("tzone", [""])[0]))
    if kind == "difftime":
        job.notices.append(f"{name} counts {attributes['units'][0]}. If it is a time of yours, time.unit must say so.")
    if pa.types.is_boolean(column.type):
        return pc.utf8_upper(column.cast(pa.string()))
    return column if pa.types.is_string(column.type) else job.numbers(column)


def _instants(seconds: np.ndarray, zone: str) -> pa.Array:
    """In the column's own zone, if it has one."""
    if zone in ("", "UTC", "GMT"):
        return moments(seconds)
    local = pd.to_datetime(np.round(seconds), unit="s", utc=True).tz_convert(zone)
    text = moments(np.where(np.isnan(seconds), np.nan, local.tz_localize(None).asi8 // 10**9))
    timed = pc.binary_join_element_wise(text, pa.array(local.strftime("%z"), pa.string(), from_pandas=True), "")
    return pc.if_else(pc.match_substring(text, ":"), timed, text)
