"""The cleaning rules, on a table that holds whole loans.

They work on Arrow columns, because sorting and comparing 56 million rows one at a time in Spark's
windows takes several times as long as everything else in a run.
"""

from collections import Counter
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.conditions import ended
from lmspark._cleaning.kept import CleanHistories, Rules
from lmspark._cleaning.panel import clean_panel
from lmspark._cleaning.timed import clean_timed
from lmspark._method.coded import plain_rows
from lmspark._method.names import REJECTS, SURVIVAL
from lmspark._sources.raw import stored_as


class Cleaned(NamedTuple):
    histories: CleanHistories
    rejects: pa.Table
    counts: Counter[Any]


def clean(rows: pa.Table, originations: pa.Table | None, rules: Rules) -> Cleaned:
    """Every id of `rows` ends in loans or in rejects, exactly once, unless all of it lies after `through`."""
    in_rows = rules.monthly if rules.shape == "agency" else (*rules.fixed, *rules.monthly)
    for field in in_rows:
        if stored_as(field.name) not in rows.column_names:
            rows = rows.append_column(stored_as(field.name), pa.nulls(len(rows), field.type))
    if rules.shape in ("agency", "panel"):
        left, kept = clean_panel(rows, None if originations is None else plain_rows(originations), rules)
    else:
        left, kept = clean_timed(plain_rows(rows), rules)
    if rules.conditions:
        kept = ended(left, kept, rules.conditions, rules)
    at_entry = pc.and_(pc.not_equal(kept.status, SURVIVAL), pa.array(kept.entry == kept.exit))
    left.counts["events_at_entry"] += pc.sum(at_entry, min_count=0).as_py()
    left.counts.update(("reject", reject["reason"]) for reject in left.rejects)
    left.counts.update({("status", its["values"]): its["counts"] for its in kept.status.value_counts().to_pylist()})
    left.counts["panel_rows"] += int((kept.exit - kept.entry + 1).sum())
    return Cleaned(CleanHistories.of(kept, rules), pa.Table.from_pylist(left.rejects, REJECTS), left.counts)
