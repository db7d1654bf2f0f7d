"""Packs the hazards table, which can pass a million rows, for assets/curves.js to unpack.

Rows are sorted by (landmark, event, dataset, month). That keeps each curve's rows together, and puts equal curves
(original, super, balanced) near enough to each other for deflate to store them once.
"""

import base64
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._time.axis import Axis

# How many of a float32's 23 bits of mantissa are kept. The page prints four digits of an estimate, and two of an error.
ESTIMATE_BITS = 15
ERROR_BITS = 7


def pack_curves(hazards: pa.Table, datasets: list[str], events: list[str], axis: Axis) -> dict[str, Any] | None:
    """Every curve of the table and the one to show first, or None if there is none."""
    if hazards.num_rows == 0:
        return None
    # `landmark`, `event` and `dataset` have the shape (rows,), and hold each row's position in the list of those.
    landmarks, landmark = np.unique(axis.step.from_dates(hazards["landmark"]), return_inverse=True)
    event = _positions(hazards["event"], events)
    dataset = _positions(hazards["dataset"], datasets)
    step = hazards["month_after_landmark"].to_numpy()

    shape = (len(landmarks), len(events), len(datasets))
    curve = np.ravel_multi_index((landmark, event, dataset), shape)  # (rows,): the number of each row's curve
    order = np.argsort(curve * (int(step.max()) + 1) + step)
    lengths = np.bincount(curve, minlength=np.prod(shape))
    event_counts = np.bincount(curve, weights=_floats(hazards["events"]), minlength=np.prod(shape))

    # The original has no sampling error, so its rows carry the binomial error in the same column.
    is_original = dataset == datasets.index("original")
    se = np.where(is_original, _floats(hazards["binomial_se"]), _floats(hazards["sampling_se"]))
    return {
        "landmarks": [axis.label(number) for number in landmarks.tolist()],
        "firsts": (landmarks - landmarks[0]).tolist(),  # each landmark's position among the labels
        "labels": [*map(axis.label, range(landmarks[0], (landmarks[landmark] + step).max()))],
        "start": _most_informative(lengths.reshape(shape), event_counts.reshape(shape)),
        "offsets": _deflate(np.concatenate([[0], lengths.cumsum()])),
        "step": _deflate(step[order]),
        "hazard": _deflate(_rounded(_floats(hazards["hazard"])[order], ESTIMATE_BITS)),
        "se": _deflate(_rounded(se[order], ERROR_BITS)),
        "incidence": _deflate(_rounded(_floats(hazards["cumulative_incidence"])[order], ESTIMATE_BITS)),
    }


def _most_informative(lengths: np.ndarray, event_counts: np.ndarray) -> dict[str, int]:
    """The landmark and event with the most events, among those that the most datasets have.

    Both arguments have the shape (landmarks, events, datasets).
    """
    dataset_axis = 2
    coverage = (lengths > 0).sum(axis=dataset_axis)
    score = np.where(coverage == coverage.max(), event_counts.sum(axis=dataset_axis), -1)
    landmark, event = np.unravel_index(score.argmax(), score.shape)
    return {"landmark": int(landmark), "event": int(event)}


def _positions(column: pa.ChunkedArray, names: list[str]) -> np.ndarray:
    """Each cell's position among `names`."""
    return pc.index_in(column.cast(pa.string()), value_set=pa.array(names, pa.string())).to_numpy()


def _floats(column: pa.ChunkedArray) -> np.ndarray:
    """The column as float64, with NaN for a null."""
    return column.cast(pa.float64()).to_numpy()


def _rounded(values: np.ndarray, bits: int) -> np.ndarray:
    """The float32 bit patterns of `values`, with all but `bits` of the mantissa rounded to zeros."""
    dropped = 23 - bits
    patterns = values.astype(np.float32).view(np.uint32)
    return (patterns + (1 << (dropped - 1))) >> dropped << dropped


def _deflate(words: np.ndarray) -> str:
    """Compress 32-bit words to base64. All first bytes come first, and so on, as like bytes compress well."""
    planes = words.astype("<u4").view(np.uint8).reshape(-1, 4).T
    return base64.b64encode(zlib.compress(planes.tobytes())).decode("ascii")
