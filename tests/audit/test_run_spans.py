"""The reader of runs against PyArrow's: it gives the same rows, or it leaves the file alone."""

import random
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow.fs import LocalFileSystem

from lmspark._audit import reading
from lmspark._audit.run_spans import spans_from_runs
from lmspark._parquet import writer
from lmspark._parquet.pages import Runs
from lmspark._schemas.names import STACKS
from lmspark._stacking import stacker
from lmspark._time.steps import DAY
from lmspark._warehouse.files import DataFile, TableFiles

SCHEMA = pa.schema(field.with_nullable(False) for field in STACKS if field.name != "origination_month")
STATUSES = ["survival", "payoff", "reo"]
LOANS = SimpleNamespace(
    step=DAY,
    find=lambda ids: np.array([int(id_) for id_ in ids.to_pylist()]),
    status_codes=lambda words: np.array([*map(STATUSES.index, words)]),
)


def random_runs(seed, rows, distinct):
    """Each column breaks where it likes, so these are no stacks."""
    draw = np.random.default_rng(seed)

    def column(values, walks=False):
        cuts = [*draw.integers(0, rows, draw.choice([1, rows // 100, rows // 2])), 0, rows]
        lengths = np.diff(np.unique([*cuts, *range(0, rows, len(values) if walks else rows)]))
        return Runs(values, draw.integers(0, len(values) - (lengths - 1) * walks), lengths, walks)

    numbers = pa.array(range(distinct), pa.int32())
    days = numbers.cast(pa.date32())
    columns = [column(numbers.cast(pa.string())), column(days), column(days, True), column(numbers, True)]
    return [*columns, column(pa.array(STATUSES)), column(numbers.cast(pa.float64()))]


def rows_by_runs(path):
    table = TableFiles(LocalFileSystem(), str(path.parent), STACKS)
    if (groups := spans_from_runs(table, DataFile(path.name, 0, 0, path.stat().st_size), LOANS)) is None:
        return None
    return [
        (loan, landmark, first + at, counter + at, STATUSES[status * (at == length - 1)], weight)
        for its in groups
        for _, length, loan, landmark, first, counter, status, weight in zip(*(c.tolist() for c in its), strict=True)
        for at in range(length)
    ]


def rows_by_pyarrow(path):
    ids, landmarks, months, *others = pq.ParquetFile(path).read().columns
    columns = [landmarks.cast(pa.int32()), months.cast(pa.int32()), *others]
    return [*zip(map(int, ids.to_pylist()), *(column.to_pylist() for column in columns), strict=True)]


def written(path, *groups):
    with pa.OSFile(str(path), "wb") as sink:
        writer.write_runs(sink, SCHEMA, groups)
    return path


@pytest.mark.parametrize("distinct", [2, 128, 129, 256, 257, 3000])
@pytest.mark.parametrize("seed", range(3))
def test_any_runs_give_pyarrows_rows(tmp_path, seed, distinct):
    path = written(tmp_path / "x.parquet", random_runs(seed, 9000, distinct), random_runs(seed + 9, 300, distinct))
    assert rows_by_runs(path) == rows_by_pyarrow(path)


def test_a_wrong_byte_in_a_page_or_a_header_is_never_read_otherwise(tmp_path, monkeypatch):
    draw, encode, read = random.Random(1), writer.encode, 0

    def spoiled(data):
        data = bytearray(data)
        data[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        return bytes(data)

    def badly(*arguments):
        dictionary, [page] = encode(*arguments)
        return dictionary, [page._replace(body=[spoiled(b"".join(page.body))]) if draw.random() < 0.2 else page]

    for seed in range(400):
        monkeypatch.setattr(writer, "encode", badly if seed % 2 else encode)
        path = written(tmp_path / "x.parquet", random_runs(seed, 200, draw.choice([5, 200, 300])))
        if not seed % 2:
            path.write_bytes(spoiled(path.read_bytes()))
        if (rows := rows_by_runs(path)) is not None:
            assert repr(rows) == repr(rows_by_pyarrow(path)), seed
            read += 1
    assert 50 < read < 350


def test_another_writers_file_is_left_alone(tmp_path):
    path = written(tmp_path / "x.parquet", random_runs(1, 9000, 200))
    pq.write_table(pq.read_table(path), path, compression="zstd")
    assert rows_by_runs(path) is None


@pytest.mark.parametrize(
    ("column", "check"), [(0, "whole_stacks"), (1, "values"), (2, "values"), (4, "values"), (5, "weights")]
)
def test_a_fault_of_our_own_writer_fails_verify(built, lmspark, monkeypatch, column, check):
    right, read = stacker._columns, []

    def wrong(*arguments):
        columns = right(*arguments)
        runs = columns[column]
        if column == 5:
            columns[5] = runs._replace(values=pa.array([2.0]))
        elif column == 0:  # one row goes to the loan before
            moved = np.zeros(len(runs.lengths), int)
            moved[-2:] = (2, -2) if len(moved) > 1 and runs.lengths[-1] > 2 else 0
            columns[0] = runs._replace(lengths=runs.lengths + moved)
        else:
            columns[column] = runs._replace(starts=runs.starts * 0)
        return columns

    def noted(*arguments):
        read.append(spans_from_runs(*arguments))
        return read[-1]

    monkeypatch.setattr(stacker, "_columns", wrong)
    monkeypatch.setattr(reading, "spans_from_runs", noted)
    lmspark.ok("clean", "--input", built.warehouse.parent / "panel.csv")
    lmspark.ok("stack")
    assert lmspark("verify", "--set", "samples={}").code == 1
    assert ("super_dataset", check) in {(r["table"], r["name"]) for r in lmspark.rows("checks") if not r["passed"]}
    assert sum(spans is not None for spans in read) > len(read) / 2
