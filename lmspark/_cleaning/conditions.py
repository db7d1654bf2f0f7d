"""Events by condition: the first row on which one holds ends the history."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import plain
from lmspark._arrays.columns import count_from
from lmspark._cleaning.fates import Fate
from lmspark._cleaning.kept import Kept, Rules
from lmspark._cleaning.sorted_rows import SortedRows
from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Program
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.statuses import own_status


def ended(in_play: SortedRows, kept: Kept, program: Program, rules: Rules) -> Kept:
    """The kept loans, each ended by its first condition that holds.

    On one row, the file's own event wins, and then the first condition. A gap after the end does not count.
    """
    fixed, monthly = (
        dict(zip(schema.names, map(plain, columns), strict=True))
        for schema, columns in ((rules.fixed, kept.fixed), (rules.monthly, kept.monthly))
    )
    rows = HistoryRows(rules.timing.axis, kept.origination, kept.entry, kept.exit, kept.start_day, fixed, monthly)
    evaluation, lengths = Evaluation(program, rows, rules.series), kept.exit - kept.entry + 1
    firsts = np.cumsum(lengths) - lengths
    has_own_event = pc.not_equal(kept.status, SURVIVAL).to_numpy(False)
    end = np.where(has_own_event, lengths - 1, lengths)  # a condition must hold before this row, counted from 0
    ended_by = np.full(len(lengths), -1)  # the number of the condition
    for number, (_, condition) in enumerate(program.events):
        holds = np.append(np.flatnonzero(evaluation.holds(condition)), lengths.sum())
        first_holds = holds[np.searchsorted(holds, firsts)] - firsts
        ended_by, end = np.where(first_holds < end, number, ended_by), np.minimum(first_holds, end)

    new_lengths = np.where(ended_by < 0, lengths, end + 1)
    exit_ = kept.entry + new_lengths - 1
    _count_ended(in_play, kept, program, ended_by, has_own_event)
    in_play.drop_after_steps(kept.loans, exit_, Fate.AFTER_EVENT)
    keep = _after_gaps(in_play, kept, ended_by >= 0, rules.censor_gaps)

    statuses = pa.array([own_status(name, {}) for name, _ in program.events]).take(
        pa.array(ended_by, mask=ended_by < 0)
    )
    status, rows_kept = pc.coalesce(statuses, kept.status).take(keep), count_from(firsts[keep], new_lengths[keep])
    times = (kept.origination[keep], kept.entry[keep], exit_[keep])
    covariates = [column.take(keep) for column in kept.fixed], [column.take(rows_kept) for column in kept.monthly]
    return Kept(kept.loans[keep], kept.ids.take(keep), *times, status, kept.start_day[keep], *covariates)


def _count_ended(
    in_play: SortedRows, kept: Kept, program: Program, ended_by: np.ndarray, has_own_event: np.ndarray
) -> None:
    """The loans that each condition ends, and those of them that the files report as live in these loans' last step.

    Only the driver sees whether that step is the last of all the loans.
    """
    last_step = int(kept.exit.max(initial=np.iinfo(np.int32).min))
    is_reported = (kept.exit == last_step) & ~has_own_event
    for number, (name, _) in enumerate(program.events):
        in_play.counts["ended_by", name] += int((ended_by == number).sum())
        in_play.counts["ended_but_reported", (last_step, name)] += int((is_reported & (ended_by == number)).sum())


def _after_gaps(in_play: SortedRows, kept: Kept, has_ended: np.ndarray, censor: bool) -> np.ndarray:
    """The positions of the loans that are left, once each gap that waited has its verdict."""
    has_gap = np.isin(kept.loans, [*in_play.gaps])
    in_play.fates.change(kept.loans[has_gap & has_ended], Fate.AFTER_GAP, Fate.AFTER_EVENT)
    broken = has_gap & ~has_ended
    if censor:
        in_play.counts["histories_cut"] += int(broken.sum())
        return np.arange(len(broken))
    is_rejected = np.zeros(len(in_play.ids), bool)
    is_rejected[kept.loans[broken]] = True
    in_play.reject_loans(is_rejected, "gap", in_play.gaps.__getitem__)
    return np.flatnonzero(~broken)
