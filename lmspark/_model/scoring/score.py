"""Write the tables `scores` and `calibration`.

An AUC needs all the risks of a landmark's loans in order. So risks are shuffled to their item, which is one model at
one landmark, and a task scores each item.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pyarrow as pa

from lmspark._compute.shuffle import hold
from lmspark._compute.workers import Workers
from lmspark._errors import LmsparkError
from lmspark._histories.cleaned import CleanedTables
from lmspark._model.scoring.means import mean_scores
from lmspark._model.scoring.outside import OutsideRisks, open_risks
from lmspark._model.scoring.scorer import NULL, OUTSIDE, Judged, ModelAtLandmark, Score, Scored, Scorer
from lmspark._model.scoring.sending import NO_ITEM, send, stored_risks
from lmspark._schemas.models import (
    CALIBRATION,
    CALIBRATION_SCHEMA,
    PREDICTIONS,
    SCORE_KEY,
    SCORES,
    SCORES_SCHEMA,
    on_clock,
)
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.formats import Converter
from lmspark._time.landmarks import Landmarks

_Reader = Callable[[], Iterator[pa.Table]]
_WORK_A_LOAN = 8  # in rows, which is how the size of an item is told to the workers


class OutsideModel(NamedTuple):
    """A model whose risks come from another tool."""

    model: Judged
    files: Sequence[Entry]


class ScoreSummary(TypedDict):
    """What the run's record says of the scores."""

    step: str
    means: list[dict[str, Any]]  # over the landmarks
    not_scored: dict[str, int]  # risks, by model


@dataclass(frozen=True)
class Scoring:
    cleaned: CleanedTables
    workers: Workers
    landmarks: Landmarks  # at which our own models have risks
    ours: Sequence[Judged]  # the models in the table predictions
    outside: Sequence[OutsideModel]
    notice: Callable[[str], None]  # shows a warning to the user

    def run(self) -> ScoreSummary:
        results = self._score_items()
        scores = [score for result in results for score in result.scores]
        left_out = sum((result.left_out for result in results), Counter[tuple[str, str]]())
        for outside in self.outside:  # `predict` has counted our own nulls
            self._tell_of_left_out(outside.model.name, scores, left_out)
        self._write(SCORES, SCORES_SCHEMA, [self._key_of(score) | score.measures._asdict() for score in scores])
        groups = [self._key_of(score) | group._asdict() for score in scores for group in score.groups]
        self._write(CALIBRATION, CALIBRATION_SCHEMA, groups)
        scored_loans = [loans for result in results for loans in result.loans]
        return ScoreSummary(
            step=self.cleaned.axis.step.name,
            means=mean_scores(self.cleaned.warehouse.table(SCORES).files.read(), scored_loans),
            not_scored={name: left_out[name, OUTSIDE] + left_out[name, NULL] for name, _ in left_out},
        )

    def _score_items(self) -> list[Scored]:
        """Score our models at their landmarks, and other tools' at any month. Items are numbered in that order."""
        counts = self.cleaned.loan_counts
        months = np.array(counts.months)
        is_scored = self.landmarks.holds(months) & (months < months[-1])
        items = [ModelAtLandmark(model, month) for model in self.ours for month in months[is_scored].tolist()]
        notices: list[str] = []
        converter = Converter(None, None, None, "the only sheet", notices)  # its files last as long as it does
        readers = [*self._our_readers(is_scored), *self._outside_readers(len(items), converter, notices)]
        items += [ModelAtLandmark(outside.model, month) for outside in self.outside for month in counts.months]
        if not (readers and items):
            return []
        survivors = counts.sizes()[:, 0]  # by month
        sized = [(item, int(survivors[item.landmark - counts.months[0]]) * _WORK_A_LOAN) for item in items]
        scorer = Scorer(self.cleaned.warehouse.table("loans").files, self.cleaned.axis, counts.statuses)
        chunks = hold(self.workers, readers, lambda share: send(rows for read in share for rows in read()))
        return chunks.each(sized, scorer.score)

    def _our_readers(self, is_scored: np.ndarray) -> Iterator[tuple[_Reader, int]]:
        """A reader for each file of `predictions`, with its rows. `is_scored` goes by the data's months."""
        if not self.ours:
            return
        item_numbers = {
            model.name: np.where(is_scored, index * is_scored.sum() + is_scored.cumsum() - 1, NO_ITEM)
            for index, model in enumerate(self.ours)
        }
        first_month = self.cleaned.loan_counts.months[0]
        table = self.cleaned.warehouse.table(PREDICTIONS).files
        for file in table.files:
            yield partial(stored_risks, table.only(None), file, item_numbers, first_month, self.cleaned.axis), file.rows

    def _outside_readers(
        self, first_item: int, converter: Converter, notices: list[str]
    ) -> Iterator[tuple[_Reader, int]]:
        """A reader for each file of another tool's risks, with about its rows."""
        counts = self.cleaned.loan_counts
        header_notices: set[str] = set()
        for index, outside in enumerate(self.outside):
            risks = OutsideRisks(
                self.cleaned.axis, counts.months, counts.events, first_item + index * len(counts.months)
            )
            for file in outside.files:
                for entry in unpack(file, notices):
                    source = open_risks(converter.readable(entry, lambda _: True), header_notices)
                    read: _Reader = partial(risks.read, source, None)
                    if source.entry.converted:  # it lies on the driver's own disk, and is small
                        read = partial(iter, list(read()))
                    yield read, source.rows
        for message in (*notices, *sorted(header_notices)):
            self.notice(message)

    def _tell_of_left_out(self, name: str, scores: Sequence[Score], left_out: Counter[tuple[str, str]]) -> None:
        """Warn of a model's risks that are not scored. If none is scored, that is an error."""
        causes = [f"{count:,} risks {cause}" for (model, cause), count in sorted(left_out.items()) if model == name]
        if not any(score.key.model == name for score in scores):
            raise LmsparkError(
                f"models.{name}.predictions has nothing to score{''.join(f'; {cause}' for cause in causes)}. Give "
                "landmarks before the data's last, and ids as the table loans has them, leading zeros included."
            )
        if causes:
            self.notice(f"Of models.{name}, {' and '.join(causes)}, so they are not scored.")

    def _key_of(self, score: Score) -> dict[str, Any]:
        """The cells that say what a row is about."""
        axis = self.cleaned.axis
        landmark = {"landmark": axis.step.date(score.landmark), LANDMARK_AGE: score.landmark - (axis.origin or 0)}
        return score.key._asdict() | landmark

    def _write(self, name: str, schema: pa.Schema, rows: list[dict[str, Any]]) -> None:
        order = [(column, "ascending") for column in schema.names if column in (*SCORE_KEY.names, "group")]
        table = pa.Table.from_pylist(rows, on_clock(schema, self.cleaned.axis.by_age))
        self.cleaned.warehouse.put(name, table.sort_by(order))
