"""What scoring's tasks do: send risks to their model's landmark, and score them there against `loans`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.columns import gathered, mix
from lmspark._compute.packing import pack, unpack
from lmspark._compute.shuffle import Arrived, Chunk
from lmspark._compute.workers import ITEM
from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import SHAPE_COLUMNS
from lmspark._model.scoring.means import Key, ScoredLoans
from lmspark._model.scoring.measures import Followed, calibration, scores
from lmspark._model.split import Split
from lmspark._schemas.names import START_DATE, SURVIVAL
from lmspark._time.axis import Axis
from lmspark._time.months import days_of
from lmspark._warehouse.files import DataFile, TableFiles

PARTS = ("fitted", "holdout", "later", "all")
OUTSIDE, NULL = "are for ids that are not in their landmark's cohort", "are null"
_POSITION = "position"  # of a loan in the table loans
_CODED = ("model", "scenario", "id", "event")


class Judged(NamedTuple):
    """A model whose risks are scored."""

    name: str
    split: Split | None  # None if nothing is known of what it has seen
    events: Sequence[str]  # those to score, all of which the warehouse has
    source: str  # for messages


class Scored(NamedTuple):
    scores: list[dict[str, Any]]
    calibration: list[dict[str, Any]]
    loans: list[ScoredLoans]  # for each row of `scores` that has a score
    counts: Counter[tuple[str, str]]  # of risks that are left out, by model and cause

    def add(self, key: Key, landmark: int, followed: Followed, positions: np.ndarray) -> None:
        """Score these loans, whose `positions` are those in the table loans."""
        cells, measures = key._asdict() | {"landmark": landmark}, scores(followed, key.within)
        self.scores.append(cells | measures)
        self.calibration.extend(cells | group for group in calibration(followed, key.within))
        if "brier" in measures:
            checksum = int(mix(positions.astype(np.uint64) + np.uint64(1)).sum())
            self.loans.append(ScoredLoans(key, landmark, checksum, positions[followed.cases(key.within)]))


def send(risks: Iterable[pa.Table]) -> Iterator[Chunk]:
    """From tables of ITEM, id, event, within and risk: a chunk for each item, in which ids are named once."""
    for rows in gathered(risks, 1 << 19):
        rows = rows.unify_dictionaries().combine_chunks()
        items = rows[ITEM].to_numpy()
        order = np.argsort(items, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(items[order])) + 1):
            some = rows.drop_columns(ITEM).take(at)
            ids = some["id"].combine_chunks()
            used = ids.indices.dictionary_encode()
            ids = pa.DictionaryArray.from_arrays(used.indices, ids.dictionary.take(used.dictionary))
            yield Chunk("risks", int(items[at[0]]), 0, pack(some.set_column(0, "id", ids)))


def stored_risks(
    table: TableFiles, file: DataFile, items: Mapping[str, np.ndarray], first: int, axis: Axis
) -> Iterator[pa.Table]:
    """Those of the scenario `base`. `items` has each model's, by the landmark's steps after `first`; -1 for none."""
    for batch in table.batches(file, [*_CODED, "landmark", "within", "risk"], _CODED):
        steps, item = axis.step.from_dates(batch["landmark"]) - first, np.full(len(batch), -1, np.int32)
        models, is_base = batch["model"], pc.equal(batch["scenario"].dictionary, "base").take(batch["scenario"].indices)
        for code, name in enumerate(models.dictionary.to_pylist()):
            its = (models.indices.to_numpy() == code) & is_base.to_numpy(False)
            item[its] = items[name][steps[its]]
        columns = {name: batch[name] for name in ("id", "event", "within", "risk")}
        yield pa.table({**columns, ITEM: item}).filter(item >= 0)


@dataclass(frozen=True)
class Scorer:
    loans: TableFiles
    axis: Axis
    statuses: Sequence[str]

    def score(self, item: tuple[Judged, int], arrived: Arrived) -> Iterator[Scored]:
        (model, landmark), risks, found = item, unpack(arrived["risks"]), Scored([], [], [], Counter())
        cohort = self._cohort(landmark)
        loan, event = _positions(risks["id"], cohort["id"]), risks["event"].unify_dictionaries().combine_chunks()
        within, risk = risks["within"].to_numpy(), risks["risk"].to_numpy()
        months = self.axis.step.from_dates(cohort["exit_month"]) - landmark
        status = pc.index_in(cohort["status"], pa.array(self.statuses)).to_numpy()
        position = cohort[_POSITION].to_numpy()
        part = self._parts(model.split, cohort, landmark)
        found.counts[model.name, OUTSIDE] = int((loan < 0).sum())
        found.counts[model.name, NULL] = int(np.isnan(risk).sum())
        for code, name in enumerate(event.dictionary.to_pylist()):
            if name not in model.events:
                continue
            of_event = np.flatnonzero((event.indices.to_numpy() == code) & (loan >= 0))
            this = self.statuses.index(name)
            for window in pc.unique(within[of_event]).to_pylist():
                at = of_event[within[of_event] == window]
                if (twice := np.bincount(loan[at]) > 1).any():
                    raise LmsparkError(
                        f"{model.source} has two risks of {name} within {window} for id "
                        f"{cohort['id'][int(twice.argmax())]} at {self.axis.label(landmark)}. Keep one."
                    )
                at = at[(months[loan[at]] > 0) & ~np.isnan(risk[at])]
                at = at[np.argsort(risk[at])]
                for number in np.flatnonzero(np.bincount(part[loan[at]])):
                    rows = at[part[loan[at]] == number]
                    its = status[loan[rows]]
                    followed = Followed(risk[rows], months[loan[rows]], its > 0, its == this)
                    found.add(Key(model.name, PARTS[number], name, window), landmark, followed, position[loan[rows]])
        yield found

    def _cohort(self, landmark: int) -> pa.Table:
        date, columns = self.axis.step.date(landmark), ["id", *SHAPE_COLUMNS, *[START_DATE] * bool(self.axis.grain)]
        exit_ = pc.field("exit_month")
        survives = (pc.field("entry_month") <= date) & (
            (exit_ > date) | ((exit_ == date) & (pc.field("status") == SURVIVAL))
        )
        batches = (batch for file in self.loans.files for batch in self.loans.batches(file, columns))
        cohort, first = [], 0
        for rows in gathered(map(pa.table, batches), 1 << 18):
            positions = pa.array(np.arange(first, first + len(rows), dtype=np.uint32))
            cohort.append(rows.append_column(_POSITION, positions).filter(survives))
            first += len(rows)
        return pa.concat_tables(cohort).combine_chunks()

    def _parts(self, split: Split | None, cohort: pa.Table, landmark: int) -> np.ndarray:
        if split is None:
            return np.full(len(cohort), PARTS.index("all"))
        later = landmark >= split.last_steps(days_of(cohort[START_DATE]) if self.axis.grain else None)
        return np.where(later, PARTS.index("later"), split.held_out(cohort["id"].combine_chunks()))


def _positions(ids: pa.ChunkedArray, among: pa.ChunkedArray) -> np.ndarray:
    """Of coded ids, or -1."""
    found = pc.index_in(pa.concat_arrays([its.dictionary for its in ids.chunks]), among.combine_chunks())
    starts = np.cumsum([0, *(len(its.dictionary) for its in ids.chunks)])
    codes = np.concatenate([its.indices.to_numpy() + start for its, start in zip(ids.chunks, starts, strict=False)])
    return np.asarray(found.fill_null(-1).to_numpy()[codes])
