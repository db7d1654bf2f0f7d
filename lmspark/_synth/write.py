"""Checks a request for the twin, the synthetic copy of the paper's loans, and puts its two files on disk.

The twin is given as cells, each of which counts the loans that have one history.
"""

import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np

from lmspark._errors import LmsparkError
from lmspark._synth import freddie
from lmspark._synth.defects import count_dirty, plan_defects, spoil
from lmspark._synth.loans import draw_loans
from lmspark._synth.months import draw_rows
from lmspark._synth.twin import count_rows, in_batches, read_cells, rescale

_NAMES = ("synthetic_historical_data.txt", "synthetic_historical_data_time.txt")
# Small enough for a batch's text to stay in the CPU's cache. Changing it changes what a seed gives.
_BATCH_LOANS = 1024


@dataclass(frozen=True)
class Written:
    """What `synthesize` wrote."""

    files: list[Path]  # origination, then performance
    loans: int  # kept by default cleaning
    rows: int  # kept by default cleaning
    dirty: dict[str, int]  # further loans, by the reason for which cleaning rejects them


def synthesize(scale: float, out: Path, seed: int = 1, on_progress: Callable[[float], None] | None = None) -> Written:
    """Write the synthetic twin into the folder `out`, replacing an earlier one.

    Scale 1 is the paper's size. The same scale, seed and NumPy version give the same bytes.
    `on_progress` is called with the share written so far, last with 1.
    """
    twin = read_cells()
    _check_scale(scale, twin)
    files = [out / name for name in _NAMES]
    try:
        _prepare_folder(out, scale, twin)
        rng = np.random.default_rng([abs(seed), int(seed < 0)])  # NumPy takes no negative seed
        kept = rescale(twin, scale, rng)
        dirty = count_dirty(kept)
        cells = plan_defects(kept, twin, dirty, rng)
        _write(files, _texts(cells, rng, on_progress))
    except OSError as error:
        raise LmsparkError(
            f"Cannot write the synthetic twin to {out}: {error.strerror or error}. "
            "Choose a folder that you can write to and that has room."
        ) from error
    return Written(files, int(kept["loans"].sum()), count_rows(kept), dirty)


def _check_scale(scale: float, twin: np.ndarray) -> None:
    if not 0 < scale < math.inf:
        raise LmsparkError(f"The scale must be a finite number above 0, not {scale}. Try 0.01; 1 is the paper's size.")
    loans = int(twin["loans"].sum())
    if scale * loans < 1:
        raise LmsparkError(
            f"Scale {scale:g} is too small to hold a loan: scale 1 has {loans:,}. "
            f"Use {math.ceil(1e7 / loans) / 1e7:.7f} or more."
        )


def _prepare_folder(out: Path, scale: float, twin: np.ndarray) -> None:
    """Make the folder, unless it is a file or its disk lacks the room."""
    if out.exists() and not out.is_dir():
        raise LmsparkError(f"{out} is a file, and the synthetic twin is two files. Name a folder instead.")
    full_size = int(twin["loans"].sum()) * freddie.BYTES_PER_LOAN + count_rows(twin) * freddie.BYTES_PER_ROW
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    free = shutil.disk_usage(nearest).free
    if scale * full_size > free:
        raise LmsparkError(
            f"Scale {scale:g} needs about {scale * full_size / 1e6:,.0f} MB, but {out} has "
            f"{free / 1e6:,.0f} MB free. Lower the scale, free some space or choose another disk."
        )
    out.mkdir(parents=True, exist_ok=True)


def _texts(
    cells: np.ndarray, rng: np.random.Generator, on_progress: Callable[[float], None] | None
) -> Iterator[tuple[bytes, bytes]]:
    """The lines of both files, a batch at a time."""
    done = 0
    total = int(cells["loans"].sum())
    for histories in in_batches(cells, _BATCH_LOANS, rng):
        loans = draw_loans(histories, rng)
        ids = freddie.loan_ids(loans.entry, done + 1)
        rows = spoil(draw_rows(loans, rng), loans)
        yield freddie.origination_lines(loans, ids, rng), freddie.performance_lines(rows, loans, ids)
        done += len(ids)
        if on_progress:
            on_progress(done / total)


def _write(files: list[Path], texts: Iterator[tuple[bytes, bytes]]) -> None:
    # Readers skip names that start with a dot, so even a killed run leaves nothing to mistake for data.
    drafts = [file.with_name(f".{file.name}.{uuid4().hex[:8]}.tmp") for file in files]
    try:
        with drafts[0].open("wb") as origination, drafts[1].open("wb") as performance:
            for loan_lines, row_lines in texts:
                origination.write(loan_lines)
                performance.write(row_lines)
        for draft, file in zip(drafts, files, strict=True):
            draft.replace(file)
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
