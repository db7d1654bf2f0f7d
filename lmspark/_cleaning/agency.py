"""What only Freddie Mac's and Fannie Mae's rows need: origination files, and fields that moved or are left blank.

A position is an index among the sorted rows that are still in play. A coded column is an Arrow dictionary: its
distinct values, and each row's index into them.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import coded
from lmspark._arrays.columns import values_differ
from lmspark._cleaning.kept import Column
from lmspark._cleaning.shared_rules import made_alike, reject_differing
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._sources.raw import MOVED_SCORE, stored_as
from lmspark._sources.recognising.layouts import COVARIATES_ADDED_IN_RULES_2
from lmspark._spelling.values import each, floats


class Originations(NamedTuple):
    """The rows of the origination files, and for each loan which of them is its own, or null."""

    rows: pa.Table
    row_of_loan: pa.Array


def take_moved_score(in_play: SortedRows) -> None:
    """Fill a blank credit score from the field to which Fannie Mae has moved it.

    Rows of one month that have that field share one score, so that files with and without it still agree.
    """
    if MOVED_SCORE not in in_play.rows.column_names:
        return
    scores, moved_scores = floats(in_play.rows["credit_score"]), floats(in_play.rows[MOVED_SCORE])
    month_starts = np.flatnonzero(np.diff(in_play.loan, prepend=-1) | np.diff(in_play.time, prepend=0))
    month_sizes = np.diff(month_starts, append=len(in_play.row))

    def highest_of_month(by_row: np.ndarray) -> np.ndarray:
        return np.asarray(np.fmax.reduceat(by_row[in_play.row], month_starts).repeat(month_sizes))

    usual, moved = highest_of_month(scores), highest_of_month(moved_scores)
    is_filled = np.isnan(scores[in_play.row]) & ~np.isnan(moved)
    scores[in_play.row[is_filled]] = np.where(np.isnan(usual), moved, usual)[is_filled]
    filled = pa.array(scores, from_pandas=True).cast(pa.int64())
    in_play.rows = in_play.rows.drop_columns([MOVED_SCORE, "credit_score"]).append_column("credit_score", filled)


def join_originations(in_play: SortedRows, rows: pa.Table) -> Originations:
    """Find each loan's origination row, and reject the loans that have two different ones."""
    ids = rows["id"].combine_chunks()
    if len(ids.unique()) < len(rows):
        rows = made_alike(rows, ids, COVARIATES_ADDED_IN_RULES_2)
        first_of_id = rows.take(pc.index_in(ids, ids))
        loans_by_column = {}
        for name in rows.column_names:
            differing_ids = ids.filter(pa.array(values_differ(rows[name], first_of_id[name])))
            loans_by_column[name] = pc.index_in(differing_ids, in_play.ids).drop_null().to_numpy()
        reject_differing(in_play, loans_by_column, lambda _: "two origination rows")
    return Originations(rows, pc.index_in(in_play.ids, ids))


def fixed_covariate(
    in_play: SortedRows, firsts: np.ndarray, field: pa.Field, originations: Originations | None
) -> Column:
    """A value for each loan: that of its origination row, or else of its first row, which tells of no later month."""
    values: Column = pa.nulls(len(firsts), field.type)
    if stored_as(field.name) in in_play.rows.column_names:
        values = in_play.values(stored_as(field.name), firsts)
    if originations is None or field.name not in originations.rows.column_names:
        return values
    origination_rows = originations.row_of_loan.take(in_play.loan[firsts])
    return pc.coalesce(originations.rows[field.name].take(origination_rows), values)


def months_late(delinquency: Column) -> pa.DictionaryArray:
    """The agencies' delinquency codes as numbers, and null for those that are none, such as R."""
    codes = coded(delinquency)
    as_number = each(lambda code: int(code) if re.fullmatch("[0-9]{1,4}", code) else None, pa.int64())
    return coded(as_number(codes.dictionary)).take(codes.indices)


def carried_onto_events(in_play: SortedRows, name: str, firsts: np.ndarray, shown: np.ndarray) -> Column:
    """A column at the `shown` positions, where an event's row that leaves it blank takes the row before's value."""
    takes_earlier = in_play.in_order(in_play.rows[name].is_null()) & in_play.events()
    takes_earlier[firsts] = False
    positions = np.where(takes_earlier[shown], shown - 1, shown)
    return in_play.rows[stored_as(name)].take(in_play.row[positions])
