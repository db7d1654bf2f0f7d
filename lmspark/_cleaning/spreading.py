"""`input.spread`: the rows of a visit's tests become one row, with a column for each test.

A coded column is an Arrow dictionary: its distinct values, and each row's index into them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded, plain, whole
from lmspark._arrays.columns import group_numbers
from lmspark._sources.raw import TEST, TEST_NUMBER, TEST_TEXT, stored_as


class SpreadRows(NamedTuple):
    rows: pa.Table
    repeated: int  # the rows that repeated another one's test and value
    joined: int  # the other rows that went into a row of their visit


def spread(rows: pa.Table, types: dict[str, pa.DataType]) -> SpreadRows:
    """Rows that are alike in all but their test and its value are one visit.

    A second value of one test makes a second row for its visit. The rules then reject the subject, as they would
    if the file had come with both rows.
    """
    value_columns = [name for name in (TEST_NUMBER, TEST_TEXT) if name in rows.column_names]
    visits, tests = rows.drop_columns([TEST, *value_columns]), coded(rows[TEST])
    test = tests.indices.fill_null(-1).to_numpy()
    visit = group_numbers(visits.columns, len(rows))
    wide_row, is_repeat = _wide_rows(visit, test, rows.select(value_columns))

    first_row = np.zeros(wide_row.max(initial=-1) + 1, np.int64)
    first_row[wide_row[::-1]] = np.arange(len(rows))[::-1]
    wide = visits.take(first_row)
    by_test = np.argsort(test.astype(np.int16), kind="stable")
    starts = np.searchsorted(test[by_test], np.arange(len(tests.dictionary) + 1))
    for code, name in enumerate(tests.dictionary.to_pylist()):
        of_test = by_test[starts[code] : starts[code + 1]]
        if len(of_test):
            source_row = np.full(len(wide), -1)
            source_row[wide_row[of_test]] = of_test
            column = TEST_TEXT if types[name] == pa.string() else TEST_NUMBER
            values = plain(whole(rows[column]).take(pa.array(source_row, mask=source_row < 0)))
            wide = _with_values(wide, stored_as(name), values.cast(types[name], safe=False))
    repeated = int(is_repeat.sum())
    return SpreadRows(wide, repeated, len(rows) - len(wide) - repeated)


def _wide_rows(visit: np.ndarray, test: np.ndarray, values: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the number of the wide row that it goes into, and whether it repeats an earlier row."""
    cell = visit * (int(test.max(initial=0)) + 2) + test + 1
    order = np.argsort(cell, kind="stable")
    shares_cell = cell[order[1:]] == cell[order[:-1]]
    is_repeat = np.zeros(len(cell), bool)
    if not shares_cell.any():
        return visit, is_repeat

    crowded = np.union1d(order[1:][shares_cell], order[:-1][shares_cell])
    value = group_numbers([pa.array(cell[crowded]), *values.take(crowded).columns], len(crowded))
    _, first_with_value = np.unique(value, return_index=True)
    is_repeat[crowded] = True
    is_repeat[crowded[first_with_value]] = False

    # The distinct values of a cell are ranked, and each rank past the first has a further row of the visit.
    cell_of_value = cell[crowded[first_with_value]]
    by_cell = np.argsort(cell_of_value, kind="stable")
    rank_of_value = np.empty(len(by_cell), np.int64)
    rank_of_value[by_cell] = np.arange(len(by_cell)) - np.searchsorted(cell_of_value[by_cell], cell_of_value[by_cell])
    rank = np.zeros(len(cell), np.int64)
    rank[crowded] = rank_of_value[value]
    return group_numbers([pa.array(visit), pa.array(rank)], len(cell)), is_repeat


def _with_values(wide: pa.Table, name: str, values: pa.Array) -> pa.Table:
    """The subjects' file, or another file of visits, may have the test as a column already."""
    if name not in wide.column_names:
        return wide.append_column(name, values)
    merged = pc.coalesce(values, plain(wide[name]))
    return wide.drop_columns(name).append_column(name, merged)
