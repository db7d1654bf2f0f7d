"""The cleaning rules, on a table that holds whole loans.

They work on Arrow columns, because sorting and comparing 56 million rows one at a time in Spark's
windows takes several times as long as everything else in a run.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain, plain_rows, whole
from lmspark._cleaning.conditions import ended
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import CleanHistories, Kept, Rules
from lmspark._cleaning.panel import clean_panel
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._cleaning.spreading import spread
from lmspark._cleaning.timed import clean_timed
from lmspark._schemas.names import REJECTS, SURVIVAL
from lmspark._sources.raw import AFTER_THROUGH, FILTERED, LEFT_OUT, TEST, stored_as


class Cleaned(NamedTuple):
    """What became of some whole loans. A key of the counts is a name, or a section's name and a value."""

    histories: CleanHistories
    rejects: pa.Table
    counts: Counter[Any]


def clean(rows: pa.Table, originations: pa.Table | None, rules: Rules) -> Cleaned:
    """Every id ends in loans or in rejects, exactly once, or is counted under the reason why it has no row left."""
    counts, filtered, cut_short = Counter[Any](), _ids_left_out(rows, FILTERED), _ids_left_out(rows, AFTER_THROUGH)
    if LEFT_OUT in rows.column_names:
        rows = rows.filter(rows[LEFT_OUT].is_null()).drop_columns(LEFT_OUT)
    if TEST in rows.column_names:
        rows, counts[Fate.REPEATED.key], counts["rows_spread"] = spread(rows, rules.types)
    for field in rules.monthly if rules.shape == "agency" else (*rules.fixed, *rules.monthly):
        if stored_as(field.name) not in rows.column_names:
            rows = rows.append_column(stored_as(field.name), pa.nulls(len(rows), field.type))

    if rules.shape in ("agency", "panel"):
        in_play, kept = clean_panel(rows, None if originations is None else plain_rows(originations), rules, cut_short)
    else:
        in_play, kept = clean_timed(plain_rows(rows), rules)
    if rules.conditions:
        kept = ended(in_play, kept, rules.conditions, rules)
    if rules.shape in ("agency", "panel") and rules.timing.grain != rules.timing.axis.step:
        in_play.drop_all_but_last_of_step()

    counts.update(in_play.counts)
    counts.update(in_play.fates.counts())
    counts.update(_count_loans(in_play.ids, cut_short, filtered, originations))
    counts.update(_count_outcomes(in_play, kept, rules))
    return Cleaned(CleanHistories.of(kept, rules), pa.Table.from_pylist(in_play.rejects, REJECTS), counts)


def _ids_left_out(rows: pa.Table, cause: int) -> pa.Array:
    if LEFT_OUT not in rows.column_names:
        return pa.array([], pa.string())
    return plain(rows["id"].filter(pc.equal(rows[LEFT_OUT], cause))).unique()


def _count_loans(
    with_rows: pa.Array, cut_short: pa.Array, filtered: pa.Array, originations: pa.Table | None
) -> Counter[Any]:
    """The loans that were read, and those of them that had no row to clean, each under its first reason."""
    others = {"loans_after_through": cut_short, "loans_filtered": filtered}
    if originations is not None:
        others["origination_only"] = plain(whole(originations["id"])).unique()
    counts, seen = Counter[Any](), with_rows
    for reason, ids in others.items():
        unseen = ids.filter(pc.invert(pc.is_in(ids, seen))) if len(ids) else ids
        counts[reason], seen = len(unseen), pa.concat_arrays([seen, unseen])
    counts["loans_read"] = len(seen)
    return counts


def _count_outcomes(in_play: SortedRows, kept: Kept, rules: Rules) -> Counter[Any]:
    counts = Counter[Any](("reject", reject["reason"]) for reject in in_play.rejects)
    counts.update({("status", found["values"]): found["counts"] for found in kept.status.value_counts().to_pylist()})
    counts["panel_rows"] = int((kept.exit - kept.entry + 1).sum())
    has_event = pc.not_equal(kept.status, SURVIVAL).to_numpy(zero_copy_only=False)
    counts["events_at_entry"] = int((has_event & (kept.entry == kept.exit)).sum())
    counts["later_events"] = int((in_play.fates.of(in_play.later_events) == Fate.AFTER_EVENT).sum())
    if in_play.rejects:
        loans = in_play.loans_of_rejected_events()
        repeats_outcome = rules.shape in ("visits", "spells")
        counts["rejected_events"] = len(np.unique(loans)) if repeats_outcome else len(loans)
    return counts
