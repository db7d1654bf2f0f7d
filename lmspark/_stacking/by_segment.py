"""What tasks make of a slice's loans and their segments."""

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

SPELLS = pa.schema(
    {"id": pa.string(), PARTITION: pa.date32(), "status": pa.string()}
    | dict.fromkeys(("entry", "until", "exit", "part"), pa.int32())
)


def count_stacks(source: HistoryFiles, landmarks: Landmarks, segments: Segments, tally: StackEndCounter) -> None:
    """The stack ends that the unstacked loans imply."""
    loans = Histories(source, segments.covariates)
    loan, landmark = loans.every_pick(landmarks)
    stratum, ones = stratum_of(loans.stacks(loan, landmark), landmarks), np.ones(len(loan), np.int64)
    tally.add(segments.of(loans, loan, landmark), stratum, ones.astype(float), ones)


def spells(landmarks: Landmarks, segments: Segments, sources: list[HistoryFiles]) -> Batches:
    for source in sources:
        loans = Histories(source, segments.covariates)
        loan, landmark = loans.every_pick(landmarks)
        part = np.asarray(segments.of(loans, loan, landmark))
        first = np.flatnonzero(np.diff(loan, prepend=-1) | np.diff(part, prepend=-1))
        its, until = loan[first], landmark[np.append(first, len(loan))[1:] - 1]
        columns = [loans.ids.take(its), MONTH.to_dates(np.full(len(its), source.part.month))]
        columns += [loans.statuses.take(loans.status[its]), landmark[first], until, loans.exit[its], part[first]]
        yield from pa.table(columns, schema=SPELLS).to_batches()
