"""Events by condition: the first row on which one holds ends the history."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.kept import Kept, Rules
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._expressions.evaluate import Evaluation, Rows
from lmspark._expressions.program import Program
from lmspark._method.coded import plain
from lmspark._method.columns import count_from
from lmspark._method.names import SURVIVAL
from lmspark._sources.spelling.statuses import own_status


def ended(left: SortedRows, kept: Kept, program: Program, rules: Rules) -> Kept:
    """On one row, the file's own event wins, and then the first condition. A gap after the end does not count."""
    fixed, monthly = (
        dict(zip(schema.names, map(plain, its), strict=True))
        for schema, its in ((rules.fixed, kept.fixed), (rules.monthly, kept.monthly))
    )
    rows = Rows(rules.timing.axis, kept.origination, kept.entry, kept.exit, kept.start_day, fixed, monthly)
    evaluation, lengths = Evaluation(program, rows, rules.series), kept.exit - kept.entry + 1
    firsts = np.cumsum(lengths) - lengths
    end, by = lengths - pc.not_equal(kept.status, SURVIVAL).to_numpy(False), np.full(len(lengths), -1)
    for number, (_, condition) in enumerate(program.events):
        holds = np.append(np.flatnonzero(evaluation.holds(condition)), lengths.sum())
        at = holds[np.searchsorted(holds, firsts)] - firsts
        by, end = np.where(at < end, number, by), np.minimum(at, end)

    left_over = np.where(by < 0, lengths, end + 1)
    keep = _after_gaps(left, kept, by >= 0, rules.censor_gaps)
    left.counts["rows_after_event"] += int((lengths - left_over).sum())
    left.counts.update({("ended_by", name): int((by == at).sum()) for at, (name, _) in enumerate(program.events)})
    statuses = pa.array([own_status(name, {}) for name, _ in program.events]).take(pa.array(by, mask=by < 0))
    status, rows_kept = pc.coalesce(statuses, kept.status).take(keep), count_from(firsts[keep], left_over[keep])
    times = (kept.origination[keep], kept.entry[keep], (kept.entry + left_over - 1)[keep])
    covariates = [column.take(keep) for column in kept.fixed], [column.take(rows_kept) for column in kept.monthly]
    return Kept(kept.loans[keep], kept.ids.take(keep), *times, status, kept.start_day[keep], *covariates)


def _after_gaps(left: SortedRows, kept: Kept, has_ended: np.ndarray, censor: bool) -> np.ndarray:
    """The loans that are left."""
    keep = np.ones(len(has_ended), bool)
    for at in np.flatnonzero(np.isin(kept.loans, [*left.gaps])):
        detail, rows = left.gaps[int(kept.loans[at])]
        if has_ended[at] or censor:
            left.counts["rows_after_event" if has_ended[at] else "rows_after_gap"] += rows
            left.counts["histories_cut"] += not has_ended[at]
        else:
            left.rejects.append({"id": kept.ids[int(at)].as_py(), "reason": "gap", "detail": detail})
            keep[at] = False
    return np.flatnonzero(keep)
