"""How many loans of the synthetic twin have each history.

`twin_histories.csv` counts loans by entry month, exit month and last status. It was fitted to the
tables of C.K. Lee, "Sampling by Reversing The Landmarking Process", and holds no real loan.
A cell is one of its rows: a history, and the number of loans that have it.
"""

import csv
from collections.abc import Iterator
from importlib.resources import files

import numpy as np

# Months count from January 1970, as in datetime64[M]. A blank defect is a spotless history.
CELL = np.dtype([("entry", "i4"), ("exit", "i4"), ("status", "S9"), ("defect", "S16"), ("loans", "i8")])


def read_cells() -> np.ndarray:
    """The twin at the paper's size, ordered by status, entry and exit."""
    lines = files("lmspark._synth").joinpath("twin_histories.csv").read_text("ascii").splitlines()
    entry, exit_, status, loans = zip(*csv.reader(lines[1:]), strict=True)
    cells = np.zeros(len(loans), CELL)
    cells["entry"] = np.array(entry, "datetime64[M]").astype(int)
    cells["exit"] = np.array(exit_, "datetime64[M]").astype(int)
    cells["status"] = ["survival" if name == "censored" else name for name in status]
    cells["loans"] = loans
    return np.sort(cells, order=["status", "entry", "exit"])


def lengths(cells: np.ndarray) -> np.ndarray:
    """The number of monthly rows that one loan of each cell has."""
    return cells["exit"] - cells["entry"] + 1


def count_rows(cells: np.ndarray) -> int:
    """The number of monthly rows that all the cells' loans have together."""
    return int(lengths(cells) @ cells["loans"])


def rescale(cells: np.ndarray, scale: float, rng: np.random.Generator) -> np.ndarray:
    """Multiply the cells' counts by `scale`, with systematic random rounding.

    Rounding the running total keeps every cell unbiased and every run of cells, such as a status,
    within one loan of its share. Rounding each cell to the nearest would wipe out the rare events.
    """
    running = np.floor(np.cumsum(cells["loans"]) * float(scale) + rng.random())
    scaled = cells.copy()
    scaled["loans"] = np.diff(running, prepend=0)
    return scaled[scaled["loans"] > 0]


def in_batches(cells: np.ndarray, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Deal out the loans in random order, in batches of about `size`. Each loan is a copy of its cell.

    Each loan falls into a random batch, which shuffles them all without ever holding them all.
    """
    left = cells["loans"].copy()
    batch_count = -(-int(left.sum()) // size)
    for batches_left in range(batch_count, 0, -1):
        taken = rng.binomial(left, 1 / batches_left)
        left -= taken
        yield cells[rng.permutation(np.repeat(np.arange(len(cells)), taken))]
