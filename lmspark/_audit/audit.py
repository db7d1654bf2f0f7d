"""One pass over a stored dataset: its stack ends for `hazards`, and its faults for `verify`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from lmspark._arrays.columns import count_from, mix, only, values_differ
from lmspark._audit.run_spans import spans_from_runs
from lmspark._audit.spans import CORE, Spans, StoredSpans, stored_spans
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Covariate, Macro
from lmspark._method.loan_counts import Stacks, stratum_key
from lmspark._method.samplers.base import SamplingDesign, Weigher
from lmspark._method.tally import StackEndCounter
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.files import DamagedFileError, TableFiles
from lmspark._warehouse.slices import Slice

_SPANS_AT_ONCE = 1 << 15


@dataclass
class Audit:
    rows: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)  # the id of a loan with each fault
    ends: StackEndCounter = field(default_factory=StackEndCounter)

    def merge(self, other: "Audit") -> None:
        self.rows += other.rows
        self.faults += other.faults
        self.examples |= other.examples
        self.ends.merge(other.ends)

    def note(self, fault: str, wrong: np.ndarray, ids: pa.Array, at: np.ndarray | None = None) -> None:
        """Count `wrong`, whose i-th item is about `ids[at[i]]`."""
        if wrong.any():
            first = int(wrong.astype(bool).argmax())
            self.faults[fault] += int(wrong.sum())
            self.examples[fault] = str(ids[first if at is None else int(at[first])].as_py())


@dataclass(frozen=True)
class Auditor:
    macro: Macro
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    design: SamplingDesign
    weigh: Weigher
    segments: Segments
    parts: Segments  # the sampler's own

    @property
    def needs(self) -> list[Covariate]:
        return [*self.covariates, *self.segments.covariates, *self.parts.covariates]

    def audit(self, source: HistoryFiles, table: TableFiles, audit: Audit, plain: Callable[[], Histories]) -> None:
        """`plain` gives the slice's loans without covariates, which datasets share."""
        try:
            loans = Histories(replace(source, macro=self.macro), self.needs) if self.needs else plain()
            self._audit(source.part, loans, table, audit)
        except DamagedFileError as error:
            audit.faults["files"] += 1
            audit.examples["files"] = error.path

    def _audit(self, part: Slice, loans: Histories, table: TableFiles, audit: Audit) -> None:
        stacks_at = np.zeros(loans.panel_rows, np.int64)  # how many stacks begin at each panel row
        loose_ends = np.zeros(len(loans.ids), np.uint64)
        stored = [c for c in self.covariates if c.column in table.schema.names]
        for found, batch in _spans_in(table, part, loans, stored, audit):
            spans, stacks = self._sound(found, loans, audit)
            heads = spans.first == spans.landmark
            np.add.at(stacks_at, (loans.row_zero[spans.loan] + spans.landmark)[heads], 1)
            self._chain(spans, heads, stacks.exit, loose_ends)
            self._tally(spans, heads, loans, audit.ends)
            right = self.weigh(stacks._replace(part=self.parts.of(loans, spans.loan, spans.landmark)))
            audit.note("weights", ~(np.abs(spans.weight - right) <= 1e-14 * right), loans.ids, spans.loan)
            if stored:
                _check_covariates(stored, spans, batch, loans, audit)
        audit.note("whole_stacks", loose_ends != 0, loans.ids)
        audit.note("landmarks", self._wrongly_picked(loans, stacks_at), loans.ids)

    def _sound(self, spans: Spans, loans: Histories, audit: Audit) -> tuple[Spans, Stacks]:
        """The spans whose rows the super dataset has, and their stacks. The others are noted."""
        audit.rows += int(spans.lengths.sum())
        stacks = loans.stacks(spans.loan, spans.landmark)
        sound = spans.aligned & self.landmarks.holds(spans.landmark)
        sound &= (stacks.entry <= spans.landmark) & (spans.landmark <= spans.first)
        sound &= spans.last <= self.landmarks.end(spans.landmark, stacks.exit)
        sound &= spans.status == stacks.status * (spans.last == stacks.exit)
        if sound.all():
            return spans, stacks
        audit.note("values", spans.lengths * ~sound, loans.ids, spans.loan)
        spans = only(spans, sound)
        return spans, loans.stacks(spans.loan, spans.landmark)

    def _chain(self, spans: Spans, heads: np.ndarray, exit_: np.ndarray, loose_ends: np.ndarray) -> None:
        """An order-free checksum for each loan, which is 0 when all its stacks are whole.

        A span adds a hash of its last month and takes off that of the month before its first, so the
        spans of one stack cancel in pairs. The first span takes off the stack's rightful end instead.
        """
        before = np.where(heads, self.landmarks.end(spans.landmark, exit_), spans.first - 1)
        cut = np.flatnonzero(before != spans.last)
        landmark = spans.landmark[cut]
        np.add.at(loose_ends, spans.loan[cut], _mix(landmark, spans.last[cut]) - _mix(landmark, before[cut]))

    def _tally(self, spans: Spans, heads: np.ndarray, loans: Histories, ends: StackEndCounter) -> None:
        for some, end, status, sign in (
            (spans, spans.last, spans.status, 1),
            (later := only(spans, ~heads), later.first - 1, 0 * later.status, -1),
        ):
            segment, part = (its.of(loans, some.loan, some.landmark) for its in (self.segments, self.parts))
            segment = segment * self.parts.count + part
            ends.add(segment, stratum_key(some.landmark, end, status), some.weight, np.full(len(end), sign))

    def _wrongly_picked(self, loans: Histories, stacks_at: np.ndarray) -> np.ndarray:
        """The loans with a stack twice, or with a number of stacks that the design cannot give."""
        starts = loans.row_zero + loans.entry
        found, twice = np.add.reduceat(stacks_at, starts), np.maximum.reduceat(stacks_at, starts) > 1
        if self.design in (SamplingDesign.EACH_STACK, SamplingDesign.STRATIFIED):
            return twice
        is_first = np.diff(stratum_key(loans.entry, loans.exit, loans.status), prepend=-1) != 0  # of its shape
        loan, landmark = loans.every_pick(self.landmarks, np.flatnonzero(is_first))
        possible = np.bincount(loan, np.isfinite(self.weigh(loans.stacks(loan, landmark))), len(found))
        possible = possible[is_first][is_first.cumsum() - 1]
        always_on_grid = possible == loans.exit - loans.entry + 1
        wrong = {
            SamplingDesign.EVERYTHING: found != possible,
            SamplingDesign.SYSTEMATIC: found != possible,
            SamplingDesign.WHOLE_LOANS: (found != possible) & (found != 0),
            SamplingDesign.ONE_PER_LOAN: (found > 1) | (always_on_grid & (found == 0)),
        }
        return np.asarray(wrong[self.design] | twice)


def _spans_in(
    table: TableFiles, part: Slice, loans: Histories, covariates: Sequence[Covariate], audit: Audit
) -> Iterator[tuple[Spans, pa.RecordBatch | None]]:
    others = []
    for file in table.of(part):
        if covariates or (groups := spans_from_runs(table, file, loans)) is None:
            others.append(file)
            continue
        for its in groups:
            for at in range(0, len(its.row), _SPANS_AT_ONCE):
                yield Spans.of(StoredSpans(*(column[at : at + _SPANS_AT_ONCE] for column in its)), loans.step), None
    yield from _spans_of_rows(replace(table, files=others), part, loans, covariates, audit)


def _spans_of_rows(
    table: TableFiles, part: Slice, loans: Histories, covariates: Sequence[Covariate], audit: Audit
) -> Iterator[tuple[Spans, pa.RecordBatch]]:
    """Known loans' spans, and their last batch. That is their only one if there are covariates to check in it."""
    held, columns = list[StoredSpans](), CORE + [covariate.column for covariate in covariates]
    batches = (batch for file in table.of(part) for batch in table.batches(file, columns, ["id", "status"]))
    for batch in filter(len, (_without_nulls(batch, part, audit) for batch in batches)):
        held.append(spans := stored_spans(batch, loans))
        if (unknown := spans.loan < 0).any():
            ids = batch["id"]
            ours = unknown & part.holds(ids)[spans.row]
            audit.rows += int(spans.lengths[ours].sum())
            audit.note("values", spans.lengths * ours, ids, spans.row)
        if covariates or sum(len(its.row) for its in held) > _SPANS_AT_ONCE:
            yield Spans.of(StoredSpans.joined(held), loans.step), batch
            held = []
    if held:
        yield Spans.of(StoredSpans.joined(held), loans.step), batch


def _without_nulls(batch: pa.RecordBatch, part: Slice, audit: Audit) -> pa.RecordBatch:
    holed = [name for name in CORE if batch[name].null_count]
    if not holed:
        return batch
    null = np.any([batch[name].is_null().to_numpy(zero_copy_only=False) for name in holed], axis=0)
    ids = batch["id"].filter(pa.array(null)).dictionary_decode().fill_null("")
    audit.rows += int(part.holds(ids).sum())
    audit.note("values", part.holds(ids), ids)
    return batch.filter(~null)


def _check_covariates(
    covariates: Sequence[Covariate], spans: Spans, batch: pa.RecordBatch, loans: Histories, audit: Audit
) -> None:
    if spans.lengths.sum() < len(batch):
        batch = batch.take(count_from(spans.row, spans.lengths))
    for covariate in covariates:
        right = loans.covariate(covariate, spans.loan, spans.landmark, spans.first, spans.lengths).expand()
        audit.note("covariates", values_differ(batch[covariate.column].cast(right.type), right), batch["id"])


def _mix(landmark: np.ndarray, month: np.ndarray) -> np.ndarray:
    return mix(stratum_key(landmark, month, np.ones_like(month)).astype(np.uint64))
