"""The short cut for regular text, against splitting in Python."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmspark._sources.files.regular import regular_cells
from tests.reading import read
from tests.sources.test_spellings import AGENCY, text

CELLS = st.sampled_from(["", "0", "12345678", "123456789", "1234567890123456", "x" * 64]) | st.text("a é,", max_size=18)


@given(st.data(), st.integers(2, 4), st.sampled_from(["\n", "\r\n"]), st.sampled_from([5, 40, 1000]))
def test_cells_are_those_between_the_delimiters(monkeypatch, data, width, end, at_once):
    monkeypatch.setattr("lmspark._sources.files.regular._AT_ONCE", at_once)
    distinct = data.draw(st.lists(st.lists(CELLS, min_size=width, max_size=width), min_size=1, max_size=8))
    rows = [row for row in distinct for _ in range(data.draw(st.integers(1, 6)))]
    positions = sorted(data.draw(st.sets(st.integers(0, width + 1), min_size=1)))
    coded = data.draw(st.sets(st.sampled_from(positions)))
    table = regular_cells("".join("|".join(row) + end for row in rows).encode(), "|", width, positions, coded)
    table.validate(full=True)
    assert table.to_pydict() == {str(at): [(at < width and row[at]) or None for row in rows] for at in positions}


@pytest.mark.parametrize(
    "text", ["a|b\nc\n", "a|b|c\nd\n", "a|b\n\nc|d\n", "a|b\nc|d", '"a"|b\n', "a|b\rc|d\n", "a" * 65 + "|b\n"]
)
def test_other_text_is_left_to_the_parser(text):
    assert regular_cells(text.encode(), "|", 2, [0, 1], [0]) is None


def test_a_repeated_header_an_empty_row_and_unused_categories_leave_no_trace(tmp_path):
    header, rows = "id,month,status,region\n", ["a,2020-01,,north\n", "a,2020-02,paid,\n", "b,2020-02,,south\n"]
    (tmp_path / "plain.csv").write_text(header + "".join(rows))
    (tmp_path / "joined.csv").write_text(header + rows[0] + header + rows[1] + ",,,\n" + rows[2])
    frame = pd.read_csv(tmp_path / "plain.csv", dtype="category")
    frame["month"] = frame["month"].cat.add_categories(["2031-01"])
    frame.to_parquet(tmp_path / "categories.parquet")
    expected = read(tmp_path / "plain.csv")
    assert [(row["id"], row["status"], row["region"]) for row in expected.panel] == [
        ("a", "survival", "north"),
        ("a", "paid", None),
        ("b", "survival", "south"),
    ]
    for name in ("joined.csv", "categories.parquet"):
        assert read(tmp_path / name) == expected


def test_a_repeated_header_is_not_taken_for_a_rate(tmp_path):
    once = text([[f"field {n}" for n in range(32)], *AGENCY])
    (tmp_path / "once.csv").write_text(once)
    (tmp_path / "twice.csv").write_text(once * 2)
    found = read(tmp_path / "twice.csv")
    assert found.tables == read(tmp_path / "once.csv").tables
    assert [row["rate"] for row in found.panel] == [4.125] * 3
    assert not [notice for notice in found.notices if "not numbers" in notice]
