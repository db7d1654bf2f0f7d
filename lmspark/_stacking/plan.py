"""What a dataset will cost, and whether it should be built at all, known without building it."""

import shutil
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich import filesize

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import LoanCounts
from lmspark._method.samplers.base import SamplingDesign
from lmspark._stacking.datasets import Dataset
from lmspark._storage import is_local
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import MONTH
from lmspark._warehouse.warehouse import WarehouseStore

_ABSURD_ROWS = 1e11
_ABSURD_HAZARDS = 5e7
_REGULAR_DESIGNS = (SamplingDesign.EVERYTHING, SamplingDesign.WHOLE_LOANS, SamplingDesign.SYSTEMATIC)


class DatasetCost(NamedTuple):
    """What `lmspark plan` says of one dataset. The fields' names are keys of its `--json`."""

    rows: int
    exact: bool  # chance has no say in the number of rows
    sd: float  # of the rows
    stacks: int
    bytes: int  # roughly


def cost_of(dataset: Dataset, engine: str) -> DatasetCost:
    """The size that a dataset will have when this engine has written it."""
    expected = dataset.expected
    return DatasetCost(
        rows=expected.rows,
        exact=expected.sd == 0,
        sd=round(expected.sd, 1),
        stacks=expected.stacks,
        bytes=_rough_bytes(dataset, engine),
    )


def _rough_bytes(dataset: Dataset, engine: str) -> int:
    """The size on disk. Stacks repeat each other, so it goes by stacks and loans far more than by rows."""
    expected = dataset.expected
    cleaned = dataset.cleaned
    monthly_covariates = sum(not covariate.fixed for covariate in dataset.covariates)
    bytes_a_stack = (0.1 if dataset.sampler.design in _REGULAR_DESIGNS else 6) + 3 * monthly_covariates
    bytes_a_loan = 6 + 2 * len(dataset.covariates)
    loans = min(int(cleaned.loan_counts.loans.sum()), expected.stacks)
    panel_rows = min(cleaned.panel_rows, expected.rows)
    size = bytes_a_stack * expected.stacks + bytes_a_loan * loans + monthly_covariates * panel_rows
    if engine == "spark":
        size += expected.rows * (0.1 + 0.1 * monthly_covariates)
    return round(size + 2000 * len(cleaned.slices))


def free_bytes(warehouse: WarehouseStore) -> int | None:
    """The room on the warehouse's disk, or None if it is not on a local one."""
    return shutil.disk_usage(warehouse.folder).free if is_local(warehouse.location) else None


def check_room(costs: Sequence[DatasetCost], warehouse: WarehouseStore, notice: Callable[[str], None]) -> None:
    """Warn if these datasets will not fit on the disk."""
    needed = sum(cost.bytes for cost in costs)
    free = free_bytes(warehouse)
    if free is not None and needed > free:
        notice(
            f"This will not fit: it needs about {filesize.decimal(needed)}, and the disk has {filesize.decimal(free)} "
            "free. Free some (lmspark vacuum), or set stack.horizon or stack.landmarks."
        )


def check_grid(
    loan_counts: LoanCounts, landmarks: Landmarks, samples: int, force: bool, notice: Callable[[str], None]
) -> None:
    """Refuse a grid of landmarks that gives no stack, or absurdly many rows. Warn of one that comes near that.

    Fine steps make rows by the square. Monthly ones only get the warning, since they have always been built.
    """
    axis = landmarks.axis
    step = axis.step
    rows, landmark_step_pairs = loan_counts.super_size(landmarks)
    if not rows:
        months = loan_counts.months
        raise LmsparkError(
            f"stack.landmarks holds no {step.name} of the data, which runs from {axis.label(months[0])} to "
            f"{axis.label(months[-1])}. Move or widen it."
        )
    datasets = 2 + samples  # the original and the super dataset have hazards too
    hazards = landmark_step_pairs * max(len(loan_counts.events), 1) * datasets
    share_of_absurd = max(rows / _ABSURD_ROWS, hazards / _ABSURD_HAZARDS)
    if share_of_absurd > (1 if step == MONTH else 0.2):
        every = max(2, round(91 / step.days))
        message = (
            f"The super dataset would have {rows:,.0f} rows, and hazards {hazards:,}. Bound them, in {step.plural}, "
            f"with stack.horizon = {4 * every + 1} and stack.landmarks = {{ every = {every} }}, say"
        )
        if share_of_absurd > 1 and step != MONTH and not force:
            raise LmsparkError(f"{message}. --force builds it all the same.")
        notice(f"{message}.")
