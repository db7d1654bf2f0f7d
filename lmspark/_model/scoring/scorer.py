"""The second half of scoring's shuffle: a task scores one model's risks at one landmark against the table `loans`.

The landmark's cohort is the loans that survive it. They are scored in parts, by what the model has seen of them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import gathered, mix
from lmspark._compute.packing import unpack
from lmspark._compute.shuffle import Arrived
from lmspark._errors import LmsparkError
from lmspark._method.endings import Endings
from lmspark._method.loan_counts import SHAPE_COLUMNS
from lmspark._model.scoring.means import Key, ScoredLoans
from lmspark._model.scoring.measures import Followed, Measures, RiskGroup, measures_of, risk_groups
from lmspark._model.scoring.sending import RISKS
from lmspark._model.split import Split
from lmspark._schemas.names import START_DATE
from lmspark._time.axis import Axis
from lmspark._time.months import days_of
from lmspark._warehouse.files import TableFiles

PARTS = ("fitted", "holdout", "later", "all")
# Why a risk is not scored, as the warning puts it.
OUTSIDE = "are for ids that are not in their landmark's cohort"
NULL = "are null"
_POSITION = "position"  # of a loan in the table loans
_LOANS_AT_ONCE = 1 << 18


class Judged(NamedTuple):
    """A model whose risks are scored."""

    name: str
    split: Split | None  # None if nothing is known of what it has seen
    events: Sequence[str]  # those to score, all of which the warehouse has
    source: str  # of its risks, for messages


class ModelAtLandmark(NamedTuple):
    model: Judged
    landmark: int


class Score(NamedTuple):
    """One row of `scores`, with its rows of `calibration`."""

    key: Key
    landmark: int
    measures: Measures
    groups: list[RiskGroup]


@dataclass
class Scored:
    """What one task found."""

    scores: list[Score] = field(default_factory=list)
    loans: list[ScoredLoans] = field(default_factory=list)  # for each of those that has a Brier score
    left_out: Counter[tuple[str, str]] = field(default_factory=Counter)  # risks, by model and cause

    def add(self, key: Key, landmark: int, followed: Followed, positions: np.ndarray) -> None:
        """Score these loans, whose `positions` are those in the table loans."""
        measures = measures_of(followed, key.within)
        self.scores.append(Score(key, landmark, measures, list(risk_groups(followed, key.within))))
        if measures.brier is not None:
            checksum = int(mix(positions.astype(np.uint64) + np.uint64(1)).sum())
            self.loans.append(ScoredLoans(key, landmark, checksum, positions[followed.is_case(key.within)]))


@dataclass(frozen=True)
class Scorer:
    loans: TableFiles
    axis: Axis
    statuses: Sequence[str]

    def score(self, item: ModelAtLandmark, arrived: Arrived) -> Iterator[Scored]:
        model, landmark = item
        present = self._present_at(landmark)
        endings = Endings(  # in months after the landmark
            self.axis.step.from_dates(present["exit_month"]) - landmark,
            pc.index_in(present["status"], pa.array(self.statuses)).to_numpy(),
        )
        position = present[_POSITION].to_numpy()
        part = self._parts(model.split, present, landmark)

        risks = unpack(arrived[RISKS])
        loan = _positions(risks["id"], present["id"])
        in_cohort = np.append(endings.survives(0), False)[loan]  # the last place is for a loan that is not present
        event = risks["event"].unify_dictionaries().combine_chunks()
        within = risks["within"].to_numpy()
        risk = risks["risk"].to_numpy()

        found = Scored()
        found.left_out[model.name, OUTSIDE] = int((~in_cohort).sum())
        found.left_out[model.name, NULL] = int(np.isnan(risk).sum())
        for code, name in enumerate(event.dictionary.to_pylist()):
            if name not in model.events:
                continue
            of_event = np.flatnonzero((event.indices.to_numpy() == code) & in_cohort)
            for window in pc.unique(within[of_event]).to_pylist():
                rows = of_event[within[of_event] == window]
                is_twice = np.bincount(loan[rows]) > 1
                if is_twice.any():
                    raise LmsparkError(
                        f"{model.source} has two risks of {name} within {window} for id "
                        f"{present['id'][int(is_twice.argmax())]} at {self.axis.label(landmark)}. Keep one."
                    )
                rows = rows[(endings.last_step[loan[rows]] > 0) & ~np.isnan(risk[rows])]
                rows = rows[np.argsort(risk[rows])]
                for number in np.flatnonzero(np.bincount(part[loan[rows]])):
                    of_part = rows[part[loan[rows]] == number]
                    followed = Followed(risk[of_part], endings.take(loan[of_part]), self.statuses.index(name))
                    found.add(Key(model.name, PARTS[number], name, window), landmark, followed, position[loan[of_part]])
        yield found

    def _present_at(self, landmark: int) -> pa.Table:
        """The loans that have a row at the landmark, with their positions in the table."""
        date = self.axis.step.date(landmark)
        columns = ["id", *SHAPE_COLUMNS]
        if self.axis.grain:
            columns.append(START_DATE)
        is_present = (pc.field("entry_month") <= date) & (pc.field("exit_month") >= date)
        batches = (batch for file in self.loans.files for batch in self.loans.batches(file, columns))
        present = []
        first = 0
        for rows in gathered(map(pa.table, batches), _LOANS_AT_ONCE):
            positions = pa.array(np.arange(first, first + len(rows), dtype=np.uint32))
            present.append(rows.append_column(_POSITION, positions).filter(is_present))
            first += len(rows)
        return pa.concat_tables(present).combine_chunks()

    def _parts(self, split: Split | None, loans: pa.Table, landmark: int) -> np.ndarray:
        """Each loan's part, as a position in PARTS."""
        if split is None:
            return np.full(len(loans), PARTS.index("all"))
        is_later = landmark >= split.last_steps(days_of(loans[START_DATE]) if self.axis.grain else None)
        is_held_out = split.held_out(loans["id"].combine_chunks())
        return np.where(
            is_later, PARTS.index("later"), np.where(is_held_out, PARTS.index("holdout"), PARTS.index("fitted"))
        )


def _positions(ids: pa.ChunkedArray, among: pa.ChunkedArray) -> np.ndarray:
    """The position of each of these dictionary-coded ids `among` others, or -1."""
    found = pc.index_in(pa.concat_arrays([chunk.dictionary for chunk in ids.chunks]), among.combine_chunks())
    starts = np.cumsum([0, *(len(chunk.dictionary) for chunk in ids.chunks)])
    codes = np.concatenate([chunk.indices.to_numpy() + start for chunk, start in zip(ids.chunks, starts, strict=False)])
    return np.asarray(found.fill_null(-1).to_numpy()[codes])
