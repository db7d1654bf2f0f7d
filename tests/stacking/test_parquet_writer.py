"""Our page writer, read back by readers that share no code."""

import datetime as dt
from types import SimpleNamespace

import duckdb
import fastparquet
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmspark._compute.packing import pack, unpack
from lmspark._parquet.pages import Runs
from lmspark._parquet.writer import write_runs
from lmspark._warehouse.digests import digest_of

VALUES = {
    pa.string(): st.text(max_size=4),
    pa.float64(): st.floats(allow_nan=False).filter(bool),
    pa.int64(): st.integers(-(2**63), 2**63 - 1),
    pa.int32(): st.integers(-5, 5),
    pa.date32(): st.dates(dt.date(1800, 1, 1), dt.date(2299, 1, 1)),
}


def rows_of(runs):
    positions = []
    for start, length in zip(runs.starts, runs.lengths, strict=True):
        positions += range(start, start + length) if runs.walks else [start] * length
    return runs.values.take(positions)


def assert_reads_back(path, field, groups):
    with pa.OSFile(str(path), "wb") as sink:
        rows = write_runs(sink, pa.schema([field]), [[runs] for runs in groups])
    expected = pa.chunked_array(map(rows_of, groups))
    assert rows == len(expected)
    for table in (
        pq.read_table(path),
        pl.read_parquet(path).to_arrow(),
        pa.table(duckdb.read_parquet(str(path))),
    ):
        assert table[field.name].cast(field.type).equals(expected)


@st.composite
def columns(draw):
    kind, nullable, walks = draw(st.sampled_from(list(VALUES))), draw(st.booleans()), draw(st.booleans())
    groups = []
    for _ in range(draw(st.integers(1, 3))):
        values = draw(st.lists(st.none() | VALUES[kind] if nullable else VALUES[kind], min_size=1, max_size=20))
        starts = draw(st.lists(st.integers(0, len(values) - 1), min_size=1, max_size=12))
        lengths = [draw(st.integers(1, len(values) - start if walks else 200)) for start in starts]
        groups.append(Runs(pa.array(values, kind), np.array(starts), np.array(lengths), walks))
    return pa.field("välue", kind, nullable), groups


@settings(max_examples=150)
@given(columns())
def test_any_column_reads_back(tmp_path, column):
    assert_reads_back(tmp_path / "runs.parquet", *column)


@given(st.data(), st.lists(st.sampled_from([None, 1.5, 2.5, 3.5]), min_size=1, max_size=6), st.booleans())
def test_walks_along_values_that_seldom_change_read_back(tmp_path, data, stretches, counting):
    values = [value for value in stretches for _ in range(data.draw(st.integers(12, 30)))]
    if counting:  # then only the nulls are steady
        values = [None if value is None else value + row for row, value in enumerate(values)]
    starts = [0, *data.draw(st.lists(st.integers(0, len(values) - 1), max_size=20))]
    lengths = [data.draw(st.integers(1, len(values) - start)) for start in starts]
    runs = Runs(pa.array(values, pa.float64()), np.array(starts), np.array(lengths), walks=True)
    assert_reads_back(tmp_path / "runs.parquet", pa.field("x", pa.float64()), [runs])


@pytest.mark.parametrize("distinct", [256, 257, 65536, 65537])
@pytest.mark.parametrize("walks", [False, True])
def test_dictionaries_at_each_code_width(tmp_path, distinct, walks):
    starts = np.array([0, distinct - 3, 1]) if walks else np.arange(distinct)[::-1]
    lengths = np.array([distinct, 3, 7]) if walks else np.ones(distinct, int)
    runs = Runs(pa.array(np.arange(distinct) / 2), starts, lengths, walks)
    assert_reads_back(tmp_path / "runs.parquet", pa.field("x", pa.float64()), [runs])
    with (tmp_path / "runs.parquet").open("rb") as file:
        assert fastparquet.ParquetFile(file).to_pandas().x.tolist() == pq.read_table(file)["x"].to_pylist()


@pytest.mark.parametrize("walks", [False, True])
def test_amounts_that_seldom_repeat_read_back_with_their_nulls_and_repeats(tmp_path, walks):
    amounts = pa.array([None if row % 97 == 0 else row % 2900 / 4 for row in range(3000)])
    runs = Runs(amounts, np.array([0, 2900, 97, 5]), np.array([2999, 100, 3, 1]), walks)
    assert_reads_back(tmp_path / "runs.parquet", pa.field("x", pa.float64()), [runs])


@pytest.mark.parametrize("nulls", [range(0), range(0, 40_000, 97), range(16_384)])
def test_a_whole_column_of_such_amounts_is_plain_in_several_pages(spark, tmp_path, nulls):
    amounts = [None if row in nulls else row / 4 for row in range(40_000)]
    assert_reads_back(path := tmp_path / "x.parquet", pa.field("x", pa.float64()), [Runs.whole(pa.array(amounts))])
    assert not pq.read_metadata(path).row_group(0).column(0).has_dictionary_page
    assert [row.x for row in spark.read.parquet(str(path)).collect()] == amounts


def test_a_coded_column_keeps_its_values_and_its_checksum(tmp_path):
    rows = pa.table({"text": ["a", None, "more than twelve bytes", "a", ""], "rate": [4.5, 4.5, None, 0.0, 3.0]})
    rows = rows.append_column("none", pa.nulls(5, pa.string()))
    coded = pa.table([column.dictionary_encode() for column in rows.columns], rows.column_names)
    for start in (0, 2):
        arrived = unpack([pack(coded[start:3]), pack(coded[3:])]).combine_chunks()
        with pa.OSFile(str(path := tmp_path / "x.parquet"), "wb") as sink:
            write_runs(sink, rows.schema, [[Runs.whole(column.chunk(0)) for column in arrived.columns]])
        assert pq.read_table(path) == rows[start:]
        assert digest_of(arrived) == digest_of(rows[start:]) != digest_of(rows[1:])


def test_every_array_that_the_writer_builds_is_valid(tmp_path, monkeypatch):
    built = []

    def from_buffers(*arguments):
        built.append(real(*arguments))
        return built[-1]

    real = pa.Array.from_buffers
    runs = Runs(pa.array([*range(40), None]), np.array([30, 2, 0, 40, 5]), np.array([11, 12, 13, 1, 30]), walks=True)
    with monkeypatch.context() as patch:
        patch.setattr(
            "lmspark._parquet.hybrid.pa",
            SimpleNamespace(**vars(pa) | {"Array": SimpleNamespace(from_buffers=from_buffers)}),
        )
        assert_reads_back(tmp_path / "runs.parquet", pa.field("x", pa.int64()), [runs, runs._replace(walks=False)])
    assert built
    for array in built:
        array.validate(full=True)


def test_runs_at_each_length_of_varint(tmp_path):
    lengths = np.array([63, 64, 8191, 8192, 2**20 - 1, 2**20])
    runs = Runs(pa.array(["a", None, "c"]), np.array([0, 1, 2, 0, 2, 0]), lengths)
    assert_reads_back(tmp_path / "runs.parquet", pa.field("x", pa.string()), [runs])


def test_landmark_statistics_let_readers_skip_rightly(tmp_path):
    days = pa.array([dt.date(1969, 1, 1), dt.date(2001, 1, 1), dt.date(2002, 1, 1)])
    groups = [Runs(days, np.array([n, n + 1]), np.array([2, 3])) for n in range(2)] * 8
    assert_reads_back(path := tmp_path / "runs.parquet", pa.field("landmark", pa.date32(), False), groups)
    statistics = pq.read_metadata(path).row_group(0).column(0).statistics
    assert [statistics.min, statistics.max] == days[:2].to_pylist()
    assert len(duckdb.read_parquet(str(path)).filter("landmark = '2002-01-01'").fetchall()) == 24
