"""The cleaning rules that more than one shape of input has: repeats, conflicts, gaps and the first event.

Each changes the `SortedRows` that it is given. A position is an index among the rows that are still in play there. A
column's role is what it means, such as the id, the status or the duration.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain_rows
from lmspark._arrays.columns import values_differ
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.raw import TIMES, UNREADABLE, stored_as


def collapse_repeats(in_play: SortedRows, lenient: Sequence[str] = ()) -> None:
    """Drop the rows that equal the one before them. Rows of one time first get the same values in `lenient` columns."""
    same_time = in_play.followers(in_play.time[1:] == in_play.time[:-1])
    later_rows, earlier_rows = in_play.row[same_time], in_play.row[same_time - 1]
    lenient_columns = in_play.rows.select([name for name in lenient if name in in_play.rows.column_names])
    if lenient and _rows_differ(lenient_columns.take(later_rows), lenient_columns.take(earlier_rows)).any():
        starts_group = np.ones(len(in_play.row), bool)
        starts_group[same_time] = False
        group_of_row = np.full(len(in_play.rows), -1)
        group_of_row[in_play.row] = starts_group.cumsum()
        in_play.rows = made_alike(in_play.rows, pa.array(group_of_row), lenient)

    differs = _rows_differ(in_play.rows.take(later_rows), in_play.rows.take(earlier_rows))
    if UNREADABLE in in_play.rows.column_names:  # what could not be read may differ
        differs |= in_play.in_order(in_play.rows[UNREADABLE].is_valid())[same_time]
    is_kept = np.ones(len(in_play.row), bool)
    is_kept[same_time[~differs]] = False
    in_play.keep(is_kept, Fate.REPEATED)


def made_alike(rows: pa.Table, groups: pa.Array, names: Sequence[str]) -> pa.Table:
    """The rows with each group's highest value in these columns, so that their order decides nothing."""
    names = [name for name in names if name in rows.column_names]
    grouped = plain_rows(rows.select(names)).append_column("Group", groups).group_by("Group", use_threads=False)
    highest = grouped.aggregate([(name, "max") for name in names])
    highest = highest.take(pc.index_in(groups, highest["Group"].combine_chunks()))
    return pa.table({name: highest[f"{name}_max"] if name in names else rows[name] for name in rows.column_names})


def _rows_differ(these: pa.Table, those: pa.Table) -> np.ndarray:
    differs = np.zeros(len(these), bool)
    for this, that in zip(these.columns, those.columns, strict=True):
        differs |= values_differ(this, that)
    return differs


def reject_unreadable(in_play: SortedRows) -> None:
    """Reject the loans that have an unreadable row. Of several faults, the first in sorted order is named."""
    if UNREADABLE in in_play.rows.column_names:
        positions = np.flatnonzero(in_play.in_order(in_play.rows[UNREADABLE].is_valid()))
        positions = positions[pc.sort_indices(in_play.values(UNREADABLE, positions)).to_numpy()]
        in_play.reject(positions, "unreadable_row", lambda position: str(in_play.cell(UNREADABLE, position)))


def reject_conflicts(in_play: SortedRows, positions: np.ndarray, name_rows: Callable[[int], str], rules: Rules) -> None:
    """Reject the loans of these positions, each of which contradicts the one before. `name_rows` names the two."""
    if not len(positions):
        return
    loans, first = np.unique(in_play.loan[positions], return_index=True)
    positions = positions[first]
    names = {"status": "status", "age": "age"} | {TIMES[role]: role for role in ("start", "end", "duration")}
    names |= {stored_as(name): name for name in rules.types}
    loans_by_heading = {}
    for column, name in names.items():
        if column in in_play.rows.column_names:
            differs = values_differ(in_play.values(column, positions), in_play.values(column, positions - 1))
            loans_by_heading[rules.heading(name)] = loans[differs]
    named = {int(loan): name_rows(int(position)) for loan, position in zip(loans, positions, strict=True)}
    reject_differing(in_play, loans_by_heading, named.__getitem__)


def reject_differing(
    in_play: SortedRows, loans_by_heading: Mapping[str, np.ndarray], name_rows: Callable[[int], str]
) -> None:
    """Reject the loans that have two values in these columns, and name the columns. `name_rows` takes a loan."""
    headings = defaultdict[int, list[str]](list)
    for heading, loans in loans_by_heading.items():
        if len(loans):
            for loan in _loans_in_play(in_play, loans):
                headings[loan].append(heading)
                in_play.counts["differs", heading] += 1

    def detail(loan: int) -> str:
        return f"{name_rows(loan)} differ in {', '.join(headings[loan])}"

    is_wrong = np.zeros(len(in_play.ids), bool)
    is_wrong[[*headings]] = True
    in_play.reject_loans(is_wrong, "conflicting_rows", detail)


def _loans_in_play(in_play: SortedRows, loans: np.ndarray) -> list[int]:
    """The distinct ones of these loans that still have a row. The rows are in order of loan."""
    loans = np.unique(loans)
    has_rows = np.searchsorted(in_play.loan, loans, "right") > np.searchsorted(in_play.loan, loans, "left")
    found: list[int] = loans[has_rows].tolist()
    return found


def only_value(in_play: SortedRows, column: str, heading: str) -> pa.ChunkedArray:
    """Each loan's one value in a column, whichever of its rows have it. A loan with two is rejected."""
    changes = in_play.changes(column)
    if len(changes):
        in_play.counts["differs", heading] += len(np.unique(in_play.loan[changes]))
        in_play.reject(changes, "conflicting_rows", lambda _: f"{heading} has more than one value")
    return in_play.last_value(column)


def handle_gaps(in_play: SortedRows, after_gaps: np.ndarray, detail: Callable[[int], str], rules: Rules) -> None:
    """Reject or censor the loans that have a gap before these positions.

    Where a condition may end a history sooner, it is cut at the gap, and the verdict waits in `in_play.gaps`.
    """
    if not (rules.conditions or rules.censor_gaps):
        in_play.reject(after_gaps, "gap", detail)
        return
    loans, first = np.unique(in_play.loan[after_gaps], return_index=True)
    if rules.conditions:
        first_gaps = zip(loans.tolist(), after_gaps[first].tolist(), strict=True)
        in_play.gaps = {loan: detail(position) for loan, position in first_gaps}
    else:
        in_play.counts["histories_cut"] += len(loans)
    in_play.cut_from(after_gaps, Fate.AFTER_GAP)
    in_play.fates.change(loans, Fate.AFTER_EVENT, Fate.AFTER_GAP)  # that event lay past the gap


def end_at_first_event(in_play: SortedRows) -> None:
    """Drop each loan's rows after its first event, and note which of them have an event too."""
    is_event = in_play.events()
    after_event = in_play.followers(is_event[:-1])
    if len(after_event):
        events = np.flatnonzero(is_event)
        in_play.later_events = in_play.row[events[1:][np.diff(in_play.loan[events]) == 0]]
        in_play.cut_from(after_event, Fate.AFTER_EVENT)


def end_each_in(in_play: SortedRows, event: str, cut_short: pa.Array | None = None) -> None:
    """Give each loan's last row this event, unless its id is among those whose later rows were left out."""
    lasts = in_play.lasts()
    if cut_short is not None:
        lasts = lasts[~pc.is_in(in_play.ids, cut_short).to_numpy(False)[in_play.loan[lasts]]]
    codes = np.zeros(len(in_play.rows), np.int32)
    codes[in_play.row[lasts]] = 1
    status = pa.array([SURVIVAL, event]).take(codes)
    in_play.rows = in_play.rows.drop_columns("status").append_column("status", status)
