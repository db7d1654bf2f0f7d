"""The stacks that a fit sees, as a task finds them for one slice."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._formula.basis import Basis
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._model.design import DesignMatrix
from lmspark._model.rows import ModelLoans, ModelStacks, VariableValues
from lmspark._model.split import Split, chance
from lmspark._model.variables import Variable
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import days_of
from lmspark._warehouse.files import TableFiles

_SCORES = 1 << 23  # numbers that the loans of one design may have between them
_KEPT: dict[str, dict[object, list[DesignMatrix]]] = {}  # in each process, for one selection at a time


@dataclass(frozen=True)
class FittedRows:
    variables: Mapping[str, Variable]
    basis: Basis
    landmarks: Landmarks
    split: Split
    shares: tuple[float, ...] | None = None  # for a start: the share of loans to take, by how they end
    thinning: int = 1  # for a start: take every so many stacks of each loan
    kept_as: str | None = None  # a name under which a process may keep its designs, if they are small

    def designs(self, source: HistoryFiles, picks: pa.Table | None) -> Iterator[DesignMatrix]:
        """Of a sample's picks, or of every stack."""
        if not self.kept_as:
            return self._designs(source, picks)
        if self.kept_as not in _KEPT:
            forget()
        kept = _KEPT.setdefault(self.kept_as, {})
        if source.part not in kept:
            kept[source.part] = [*self._designs(source, picks)]
        return iter(kept[source.part])

    def _designs(self, source: HistoryFiles, picks: pa.Table | None) -> Iterator[DesignMatrix]:
        loans = ModelLoans(source, (its.covariate for its in self.variables.values() if its.covariate))
        exit_ = np.minimum(loans.exit, self.split.last_steps(loans.start_days))
        status, weight = loans.status * (exit_ == loans.exit), np.ones(len(exit_))
        used = ~self.split.held_out(loans.ids)
        if self.shares:
            weight /= np.array(self.shares)[status]
            used &= chance(loans.ids, self.split.seed, "the start") * weight < 1
        every, skipped = self.landmarks.every, np.zeros(len(used), int)
        if (thinning := self.thinning) > 1:
            weight, skipped = weight * thinning, (chance(loans.ids, self.split.seed, "thinning") * thinning).astype(int)
        used &= self.landmarks.horizon > 1
        if picks is None:
            first, count = self.landmarks.within(loans.entry, exit_ - 1)
            first, count = first + skipped * every, used * (count - skipped + thinning - 1) // thinning
            loan, landmark = np.arange(len(count)).repeat(count), count_from(first, count, every * thinning)
            weight = weight.repeat(count)
        else:
            loan, landmark, drawn = (picks[name].to_numpy() for name in ("loan", "landmark", "weight"))
            number = np.arange(len(loan)) - np.searchsorted(loan, loan)
            at = np.flatnonzero(used[loan] & (landmark < exit_[loan]) & (number % thinning == skipped[loan]))
            loan, landmark, weight = loan[at].astype(int), landmark[at].astype(int), (drawn * weight[loan])[at]
        last = exit_[loan]
        end = self.landmarks.end(landmark, last)
        event = status.astype(np.int16)[loan] * (end == last)
        stacks = ModelStacks(loan, landmark.astype(np.int32), (end - landmark).astype(np.int32), event, weight)
        rows = VariableValues.of(loans, self.variables, np.flatnonzero(used) if self.shares else None)
        if self.shares:
            stacks = stacks._replace(loan=(used.cumsum() - 1)[loan])
        most = _SCORES // (len(loans.statuses) * max(len(self.basis.columns), 8))
        for start, stop in pairwise(np.searchsorted(stacks.loan, np.arange(0, len(used) + most, most))):
            if start < stop:
                yield DesignMatrix(rows, self.basis, stacks.only(slice(start, stop)))


def forget() -> None:
    _KEPT.clear()


def stored_picks(source: HistoryFiles, sample: TableFiles) -> pa.Table:
    """The first row of each of a sample's stacks, loan by loan."""
    loans, found = Histories(source), [np.zeros((3, 0))]
    for file in sample.of(source.part):
        for batch in sample.batches(file, ["id", "landmark", "month_after_landmark", "weight"], ["id"]):
            at = np.flatnonzero(batch["month_after_landmark"].to_numpy() == 1)
            loan = loans.find(batch["id"].dictionary)[batch["id"].indices.to_numpy()[at]]
            landmark = loans.step.of_days(days_of(batch["landmark"])[at])
            found.append(np.stack([loan, landmark, batch["weight"].to_numpy()[at]])[:, loan >= 0])
    loan, landmark, weight = np.concatenate(found, axis=1)
    order = np.lexsort((landmark, loan))
    return pa.table(
        {"loan": loan[order].astype(np.int32), "landmark": landmark[order].astype(np.int32), "weight": weight[order]}
    )
