"""Write the tables `scores` and `calibration`."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark._compute.shuffle import hold
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._model.compatibility import scored_events, split_of
from lmspark._model.predicting.predict import landmarks_of, with_ages
from lmspark._model.scoring.means import mean_scores
from lmspark._model.scoring.outside import Outside, open_risks
from lmspark._model.scoring.scorer import NULL, OUTSIDE, Judged, Scorer, send, stored_risks
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._sources.files.locate import locate
from lmspark._sources.files.streams import Entry, unpack
from lmspark._sources.formats import Converter

_Reader = Callable[[], Iterator[pa.Table]]
_KEY = {"model": pa.string(), "part": pa.string(), "landmark": pa.date32(), "event": pa.string(), "within": pa.int32()}
_MEASURES = ("auc", "auc_se", "brier", "null_brier")
_SCHEMAS = {
    "scores": pa.schema(_KEY | {"loans": pa.int64(), "cases": pa.int64()} | dict.fromkeys(_MEASURES, pa.float64())),
    "calibration": pa.schema(
        _KEY | {"group": pa.int32(), "loans": pa.int64(), "predicted": pa.float64(), "observed": pa.float64()}
    ),
}


def outside_models(context: Context) -> list[str]:
    """The names of the models whose risks come from another tool."""
    return [name for name, keys in context.config.models.items() if keys.predictions]


def outside_files(context: Context, model: str) -> list[Entry]:
    """The files of another tool's risks, listed once a command."""
    key, location = f"models.{model}.predictions", str(context.config.models[model].predictions)
    return context.once(key, lambda: locate([location], [], key))


def score(context: Context) -> dict[str, Any]:
    """Risks are shuffled to their model and landmark, since an AUC needs all of a cohort's in order."""
    workers, axis, notices = context.workers, context.axis, list[str]()
    converter = Converter(None, None, None, "the only sheet", notices)
    items: list[tuple[tuple[Judged, int], int]] = []
    readers = [*_our_risks(context, items), *_outside_risks(context, items, converter, notices)]
    scorer = Scorer(context.warehouse.table("loans").files, axis, context.cleaned.loan_counts.statuses)
    found = []
    if readers and items:
        chunks = hold(workers, readers, lambda some: send(rows for read in some for rows in read()))
        found = chunks.each(items, scorer.score)
    left_out = sum((its.counts for its in found), Counter[tuple[str, str]]())
    for name in outside_models(context):  # `predict` has counted our own nulls
        causes = [f"{count:,} risks {cause}" for (its, cause), count in sorted(left_out.items()) if its == name]
        if not any(row["model"] == name for its in found for row in its.scores):
            raise LmsparkError(
                f"models.{name}.predictions has nothing to score{''.join(f'; {its}' for its in causes)}. Give "
                "landmarks before the data's last, and ids as the table loans has them, leading zeros included."
            )
        if causes:
            context.display.notice(f"Of models.{name}, {' and '.join(causes)}, so they are not scored.")
    for name, schema in _SCHEMAS.items():
        rows = [
            row | {"landmark": axis.step.date(row["landmark"]), LANDMARK_AGE: row["landmark"] - (axis.origin or 0)}
            for its in found
            for row in getattr(its, name)
        ]
        order = [(column, "ascending") for column in schema.names if column in (*_KEY, "group")]
        context.warehouse.put(name, pa.Table.from_pylist(rows, with_ages(schema, axis)).sort_by(order))
    unscored = {name: left_out[name, OUTSIDE] + left_out[name, NULL] for name, _ in left_out}
    scored_loans = [loans for result in found for loans in result.loans]
    means = mean_scores(context.warehouse.table("scores").files.read(), scored_loans)
    return {"step": axis.step.name, "means": means, "not_scored": unscored}


def _judged(context: Context, name: str, landmarks: np.ndarray) -> list[tuple[tuple[Judged, int], int]]:
    outside = context.config.models[name].predictions
    events = context.cleaned.loan_counts.events if outside else scored_events(context, name)
    model = Judged(name, split_of(context, name), events, outside or "The table predictions")
    sizes, first = context.cleaned.loan_counts.sizes()[:, 0], context.cleaned.loan_counts.months[0]
    return [((model, int(landmark)), int(sizes[landmark - first]) * 8) for landmark in landmarks]


def _our_risks(context: Context, items: list[tuple[tuple[Judged, int], int]]) -> Iterator[tuple[_Reader, int]]:
    months, numbers = np.array(context.cleaned.loan_counts.months), {}
    scored = landmarks_of(context).holds(months) & (months < months[-1])
    for name in context.config.predicted:
        numbers[name] = np.where(scored, len(items) + scored.cumsum() - 1, -1)
        items += _judged(context, name, months[scored])
    if numbers:
        table = context.warehouse.table("predictions").files
        for file in table.files:
            yield partial(stored_risks, table.only(None), file, numbers, int(months[0]), context.axis), file.rows


def _outside_risks(
    context: Context, items: list[tuple[tuple[Judged, int], int]], converter: Converter, notices: list[str]
) -> Iterator[tuple[_Reader, int]]:
    counts, said = context.cleaned.loan_counts, set[str]()
    for name in outside_models(context):
        outside = Outside(context.axis, counts.months, counts.events, len(items))
        items += _judged(context, name, np.array(counts.months))
        for entry in (entry for file in outside_files(context, name) for entry in unpack(file, notices)):
            source = open_risks(converter.readable(entry, lambda _: True), said)
            read: _Reader = partial(outside.risks, source, None)
            if source.entry.converted:  # it lies on the driver's own disk, and is small
                read = partial(iter, [*read()])
            yield read, source.rows
    for notice in (*notices, *sorted(said)):
        context.display.notice(notice)
