"""The stacks that a fit sees, as a task finds them for one slice.

A slice is a task's share of the loans of one origination month. A stack is one loan's rows from one landmark on, and
a pick is the loan, the landmark and the weight that stand for it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from
from lmspark._formula.basis import Basis
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.endings import Endings
from lmspark._model.design import DesignMatrix
from lmspark._model.loans import ModelLoans
from lmspark._model.rows import ModelStacks
from lmspark._model.split import Split, chance
from lmspark._model.variables import Variable
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import days_of
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import Slice

_SCORES = 1 << 23  # the most numbers that the gradients of one design's loans may have between them
_KEPT: dict[str, dict[Slice, list[DesignMatrix]]] = {}  # in each process, for one selection at a time


class _LoanChoice(NamedTuple):
    """What a fit takes of each of a slice's loans. Each array is (loans,)."""

    endings: Endings  # as they are known at the model's `through`
    is_used: np.ndarray
    weight: np.ndarray
    skipped: np.ndarray  # the stacks before its first, where stacks are thinned


class _FitPicks(NamedTuple):
    """Each array is (stacks,), loan by loan."""

    loan: np.ndarray
    landmark: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class FittedRows:
    """Which rows a pass reads, and with what columns. A large fit starts on fewer, by `shares` and `thinning`."""

    variables: Mapping[str, Variable]
    basis: Basis
    landmarks: Landmarks
    split: Split
    shares: tuple[float, ...] | None = None  # the share of loans to take, by how they end
    thinning: int = 1  # take one in so many of each loan's stacks
    kept_as: str | None = None  # a name under which a process may keep its designs, if they are small

    def designs(self, source: HistoryFiles, picks: pa.Table | None) -> Iterator[DesignMatrix]:
        """One slice's design matrices: those of a sample's stored picks, or without any, those of every stack."""
        if not self.kept_as:
            return self._make_designs(source, picks)
        if self.kept_as not in _KEPT:
            forget_designs()
        kept = _KEPT.setdefault(self.kept_as, {})
        if source.part not in kept:
            kept[source.part] = list(self._make_designs(source, picks))
        return iter(kept[source.part])

    def _make_designs(self, source: HistoryFiles, stored: pa.Table | None) -> Iterator[DesignMatrix]:
        loans = ModelLoans(source, (variable.covariate for variable in self.variables.values() if variable.covariate))
        choice = self._choose(loans)
        picks = self._every_pick(loans, choice) if stored is None else self._sample_picks(stored, choice)
        endings = choice.endings.take(picks.loan).of_stacks(picks.landmark, self.landmarks)
        length = (endings.last_step - picks.landmark).astype(np.int32)
        stacks = ModelStacks(picks.loan, picks.landmark.astype(np.int32), length, endings.event, picks.weight)
        if self.shares:  # few loans are used, so only their values are kept
            rows = loans.values_of(self.variables, np.flatnonzero(choice.is_used))
            stacks = stacks._replace(loan=(choice.is_used.cumsum() - 1)[picks.loan])
        else:
            rows = loans.values_of(self.variables)
        most_loans = _SCORES // (len(loans.statuses) * max(len(self.basis.columns), 8))
        first_loans = np.arange(0, len(loans.ids) + most_loans, most_loans)
        for start, stop in pairwise(np.searchsorted(stacks.loan, first_loans)):
            if start < stop:
                yield DesignMatrix.of(rows, self.basis, stacks.take(slice(start, stop)))

    def _choose(self, loans: ModelLoans) -> _LoanChoice:
        endings = loans.endings.cut_at(self.split.last_steps(loans.start_days))
        weight = np.ones(len(loans.ids))
        skipped = np.zeros(len(loans.ids), int)
        is_used = ~self.split.held_out(loans.ids)
        if self.shares:
            weight /= np.array(self.shares)[endings.event]
            is_used &= chance(loans.ids, self.split.seed, "the start") * weight < 1
        if self.thinning > 1:
            weight *= self.thinning
            skipped = (chance(loans.ids, self.split.seed, "thinning") * self.thinning).astype(int)
        if self.landmarks.horizon == 1:  # no stack has a row after its landmark's
            is_used[:] = False
        narrow = Endings(endings.last_step, endings.event.astype(np.int16))  # each stack will hold a copy
        return _LoanChoice(narrow, is_used, weight, skipped)

    def _every_pick(self, loans: ModelLoans, choice: _LoanChoice) -> _FitPicks:
        """The super dataset's picks that have a row after the landmark."""
        every = self.landmarks.every
        first, count = self.landmarks.within(loans.entry, choice.endings.last_step - 1)
        count = np.where(choice.is_used, (count - choice.skipped + self.thinning - 1) // self.thinning, 0)
        landmark = count_from(first + choice.skipped * every, count, every * self.thinning)
        return _FitPicks(np.arange(len(count)).repeat(count), landmark, choice.weight.repeat(count))

    def _sample_picks(self, stored: pa.Table, choice: _LoanChoice) -> _FitPicks:
        """A sample's picks that have a row after the landmark."""
        loan, landmark, weight = (stored[name].to_numpy() for name in _FitPicks._fields)
        number_in_loan = np.arange(len(loan)) - np.searchsorted(loan, loan)
        taken = np.flatnonzero(
            choice.is_used[loan]
            & (landmark < choice.endings.last_step[loan])
            & (number_in_loan % self.thinning == choice.skipped[loan])
        )
        return _FitPicks(loan[taken].astype(int), landmark[taken].astype(int), (weight * choice.weight[loan])[taken])


def forget_designs() -> None:
    """Free the designs that this process has kept."""
    _KEPT.clear()


def stored_picks(source: HistoryFiles, sample: TableFiles) -> pa.Table:
    """One slice's picks, loan by loan, from the first row of each of a stored sample's stacks."""
    loans = Histories(source)
    found = [np.zeros((3, 0))]  # rows of loan, landmark and weight
    for file in sample.of(source.part):
        for batch in sample.batches(file, ["id", "landmark", "month_after_landmark", "weight"], ["id"]):
            firsts = np.flatnonzero(batch["month_after_landmark"].to_numpy() == 1)
            loan = loans.find(batch["id"].dictionary)[batch["id"].indices.to_numpy()[firsts]]
            landmark = loans.step.of_days(days_of(batch["landmark"])[firsts])
            found.append(np.stack([loan, landmark, batch["weight"].to_numpy()[firsts]])[:, loan >= 0])
    loan, landmark, weight = np.concatenate(found, axis=1)
    order = np.lexsort((landmark, loan))
    return pa.table(
        {"loan": loan[order].astype(np.int32), "landmark": landmark[order].astype(np.int32), "weight": weight[order]}
    )
