"""What a task makes of the segments of a slice's loans, without stacking them.

A slice is a share of one origination month's loans. A segment is the stacks whose covariates are alike at the
landmark, and a spell is a run of one loan's landmarks that lie in one segment.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from lmspark._compute.frames import Batches
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.loan_counts import stratum_of
from lmspark._method.tally import StackEndCounter
from lmspark._schemas.names import PARTITION
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import MONTH

STACKS_COUNTED_A_SECOND = 5e6  # roughly, on one core

SPELLS = pa.schema(
    {
        "id": pa.string(),
        PARTITION: pa.date32(),
        "status": pa.string(),  # the loan's last
        "entry": pa.int32(),  # the spell's first landmark
        "until": pa.int32(),  # its last landmark
        "exit": pa.int32(),  # the loan's last step
        "part": pa.int32(),  # the segment's number
    }
)


def count_stacks(source: HistoryFiles, landmarks: Landmarks, segments: Segments, counter: StackEndCounter) -> None:
    """Count every stack that the slice's loans imply, by its segment and by where and how it ends."""
    loans = Histories(source, segments.covariates)
    loan, landmark = loans.every_pick(landmarks)
    stratum = stratum_of(loans.stacks(loan, landmark), landmarks)
    segment = segments.of(loans, loan, landmark)
    counter.add(segment, stratum, weight=np.ones(len(loan)), stacks=np.ones(len(loan), np.int64))


def spells(landmarks: Landmarks, segments: Segments, sources: list[HistoryFiles]) -> Batches:
    """The spells of these slices' loans, with the schema SPELLS."""
    for source in sources:
        loans = Histories(source, segments.covariates)
        loan, landmark = loans.every_pick(landmarks)
        segment = np.asarray(segments.of(loans, loan, landmark))
        first_stack = np.flatnonzero(np.diff(loan, prepend=-1) | np.diff(segment, prepend=-1))  # of each spell
        last_stack = np.append(first_stack, len(loan))[1:] - 1
        spell_loan = loan[first_stack]
        columns = {
            "id": loans.ids.take(spell_loan),
            PARTITION: MONTH.to_dates(np.full(len(spell_loan), source.part.month)),
            "status": loans.statuses.take(loans.status[spell_loan]),
            "entry": landmark[first_stack],
            "until": landmark[last_stack],
            "exit": loans.exit[spell_loan],
            "part": segment[first_stack],
        }
        yield from pa.table(columns, schema=SPELLS).to_batches()


def count_all_stacks(
    landmarks: Landmarks, segments: Segments, sources: list[HistoryFiles]
) -> Iterator[StackEndCounter]:
    """One counter with the stacks of all a task's slices."""
    counter = StackEndCounter()
    for source in sources:
        count_stacks(source, landmarks, segments, counter)
    counter.settle()
    yield counter
