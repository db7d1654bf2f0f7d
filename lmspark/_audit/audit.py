"""One pass over a slice of a stored dataset: it counts the stacks for `hazards`, and finds faults for `verify`.

A slice is a share of one origination month's loans. Its stored rows come as spans, which are consecutive rows that
continue one stack. A span that begins at its landmark is the head of its stack.

This file keeps its own account of where a stack ends and with what status. It does not ask `Endings`, as the
stacker does, so that a fault there cannot pass `verify`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, mix, rows_where, values_differ
from lmspark._audit.findings import Audit
from lmspark._audit.reading import read_spans
from lmspark._audit.spans import Spans
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate, Macro
from lmspark._method.loan_counts import Stacks, stratum_key
from lmspark._method.samplers.base import SamplingDesign, Weigher
from lmspark._method.tally import StackEndCounter
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.files import DamagedFileError, TableFiles
from lmspark._warehouse.slices import Slice

_SURVIVAL_CODE = 0
_WEIGHT_TOLERANCE = 1e-14  # relative


@dataclass(frozen=True)
class Auditor:
    """Compares one dataset's stored rows with the loans, a slice at a time. It runs in tasks."""

    macro: Macro
    landmarks: Landmarks
    covariates: Sequence[Covariate]  # those that the dataset carries
    design: SamplingDesign
    weigh: Weigher  # gives the weight that each stack should have
    segments: Segments  # those within which the stacks are counted
    parts: Segments  # the sampler's own segments

    def audit(
        self, source: HistoryFiles, table: TableFiles, audit: Audit, plain_loans: Callable[[], Histories]
    ) -> None:
        """Add one slice's findings to `audit`. `plain_loans` gives its loans without covariates, as datasets share."""
        needed = [*self.covariates, *self.segments.covariates, *self.parts.covariates]
        try:
            loans = Histories(replace(source, macro=self.macro), needed) if needed else plain_loans()
            self._audit(source.part, loans, table, audit)
        except DamagedFileError as error:
            audit.faults["files"] += 1
            audit.examples["files"] = error.path

    def _audit(self, part: Slice, loans: Histories, table: TableFiles, audit: Audit) -> None:
        stacks_begun = np.zeros(loans.panel_rows, np.int64)  # for each panel row
        checksums = np.zeros(len(loans.ids), np.uint64)  # for each loan
        stored_covariates = [covariate for covariate in self.covariates if covariate.column in table.schema.names]
        for read in read_spans(table, part, loans, stored_covariates, audit):
            spans, stacks = self._sound_spans(read.spans, loans, audit)
            is_head = spans.first == spans.landmark
            np.add.at(stacks_begun, (loans.row_zero[spans.loan] + spans.landmark)[is_head], 1)
            self._add_to_checksums(spans, is_head, stacks.exit, checksums)
            self._count_ends(spans, is_head, loans, audit.ends)
            self._check_weights(spans, stacks, loans, audit)
            if stored_covariates:
                _check_covariates(stored_covariates, spans, read.batch, loans, audit)
        audit.note("whole_stacks", checksums != 0, loans.ids)
        audit.note("landmarks", self._wrongly_picked(loans, stacks_begun), loans.ids)

    def _rightful_end(self, landmark: np.ndarray, exit_: np.ndarray) -> np.ndarray:
        """The step in which each stack should end."""
        return np.minimum(exit_, landmark + (self.landmarks.horizon - 1))

    def _sound_spans(self, spans: Spans, loans: Histories, audit: Audit) -> tuple[Spans, Stacks]:
        """The spans whose rows the super dataset has, and the stack of each. The others are noted as wrong."""
        audit.rows += int(spans.lengths.sum())
        stacks = loans.stacks(spans.loan, spans.landmark)
        sound = spans.aligned & self.landmarks.holds(spans.landmark)
        sound &= (stacks.entry <= spans.landmark) & (spans.landmark <= spans.first)
        sound &= spans.last <= self._rightful_end(spans.landmark, stacks.exit)
        sound &= spans.status == np.where(spans.last == stacks.exit, stacks.status, _SURVIVAL_CODE)
        if sound.all():
            return spans, stacks
        audit.note("values", np.where(sound, 0, spans.lengths), loans.ids, spans.loan)
        spans = rows_where(spans, sound)
        return spans, loans.stacks(spans.loan, spans.landmark)

    def _add_to_checksums(self, spans: Spans, is_head: np.ndarray, exit_: np.ndarray, checksums: np.ndarray) -> None:
        """Add the spans to their loans' checksums, which come to 0 in any order if all of a loan's stacks are whole.

        A span adds a hash of its last step and takes off that of the step before its first, so the spans of one
        stack cancel in pairs. The head takes off the stack's rightful end instead.
        """
        taken_off = np.where(is_head, self._rightful_end(spans.landmark, exit_), spans.first - 1)
        partial = np.flatnonzero(taken_off != spans.last)  # a span that is a whole stack cancels itself
        landmark = spans.landmark[partial]
        change = _hash(landmark, spans.last[partial]) - _hash(landmark, taken_off[partial])
        np.add.at(checksums, spans.loan[partial], change)

    def _count_ends(self, spans: Spans, is_head: np.ndarray, loans: Histories, ends: StackEndCounter) -> None:
        """Count each span as the end of a stack. One that is no head takes back the end of the span before it."""

        def count(counted: Spans, last_step: np.ndarray, status: np.ndarray, stacks: int) -> None:
            segment = self.segments.of(loans, counted.loan, counted.landmark)
            part = self.parts.of(loans, counted.loan, counted.landmark)
            stratum = stratum_key(counted.landmark, last_step, status)
            ends.add(segment * self.parts.count + part, stratum, counted.weight, np.full(len(stratum), stacks))

        count(spans, spans.last, spans.status, stacks=1)
        continuing = rows_where(spans, ~is_head)
        count(continuing, continuing.first - 1, np.full_like(continuing.status, _SURVIVAL_CODE), stacks=-1)

    def _check_weights(self, spans: Spans, stacks: Stacks, loans: Histories, audit: Audit) -> None:
        right_weight = self.weigh(stacks._replace(part=self.parts.of(loans, spans.loan, spans.landmark)))
        is_right = np.abs(spans.weight - right_weight) <= _WEIGHT_TOLERANCE * right_weight  # false for a NaN
        audit.note("weights", ~is_right, loans.ids, spans.loan)

    def _wrongly_picked(self, loans: Histories, stacks_begun: np.ndarray) -> np.ndarray:
        """Whether each loan has a stack twice, or a number of stacks that the design cannot give."""
        first_rows = loans.row_zero + loans.entry
        found = np.add.reduceat(stacks_begun, first_rows)
        has_repeat = np.maximum.reduceat(stacks_begun, first_rows) > 1
        if self.design in (SamplingDesign.EACH_STACK, SamplingDesign.STRATIFIED):
            return has_repeat
        possible = self._possible_stacks(loans)
        if self.design is SamplingDesign.WHOLE_LOANS:
            wrong_number = (found != possible) & (found != 0)
        elif self.design is SamplingDesign.ONE_PER_LOAN:
            always_on_grid = possible == loans.exit - loans.entry + 1
            wrong_number = (found > 1) | (always_on_grid & (found == 0))
        else:  # nothing is left to chance
            wrong_number = found != possible
        return np.asarray(wrong_number | has_repeat)

    def _possible_stacks(self, loans: Histories) -> np.ndarray:
        """How many of each loan's stacks the sampler could pick. Neighbours of one shape are counted once."""
        is_first_of_shape = np.diff(stratum_key(loans.entry, loans.exit, loans.status), prepend=-1) != 0
        loan, landmark = loans.every_pick(self.landmarks, among=np.flatnonzero(is_first_of_shape))
        can_be_picked = np.isfinite(self.weigh(loans.stacks(loan, landmark)))
        by_shape = np.bincount(loan, can_be_picked, len(loans.ids))[is_first_of_shape]
        return np.asarray(by_shape[is_first_of_shape.cumsum() - 1])


def _check_covariates(
    covariates: Sequence[Covariate], spans: Spans, batch: pa.RecordBatch, loans: Histories, audit: Audit
) -> None:
    if spans.lengths.sum() < len(batch):  # some of its rows are not sound, or are other slices'
        batch = batch.take(count_from(spans.row, spans.lengths))
    for covariate in covariates:
        right = loans.covariate(covariate, spans.loan, spans.landmark, spans.first, spans.lengths).expand()
        audit.note("covariates", values_differ(batch[covariate.column].cast(right.type), right), batch["id"])


def _hash(landmark: np.ndarray, step: np.ndarray) -> np.ndarray:
    return mix(stratum_key(landmark, step, np.ones_like(step)).astype(np.uint64))
