"""What each dataset will cost, without building any."""

import shutil
from collections.abc import Sequence
from typing import Any

from rich import filesize

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._method.expected_rows import Expected
from lmspark._method.samplers.base import SamplingDesign
from lmspark._stacking.datasets import Dataset, as_configured
from lmspark._storage import is_local
from lmspark._time.steps import MONTH

_ABSURD_ROWS, _ABSURD_HAZARDS = 1e11, 5e7


def plan(context: Context, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    planned = {}
    for dataset in (as_configured(context, name) for name in names):
        expected = dataset.expected(context)
        planned[dataset.name] = {
            "rows": expected.rows,
            "exact": expected.sd == 0,
            "sd": round(expected.sd, 1),
            "stacks": expected.stacks,
            "bytes": _rough_bytes(context, dataset, expected),
        }
    return planned


def _rough_bytes(context: Context, dataset: Dataset, expected: Expected) -> int:
    """Stacks repeat each other, so size goes by stacks and loans far more than by rows."""
    regular = dataset.sampler.design in (
        SamplingDesign.EVERYTHING,
        SamplingDesign.WHOLE_LOANS,
        SamplingDesign.SYSTEMATIC,
    )
    monthly = sum(not covariate.fixed for covariate in dataset.covariates)
    each_stack = (0.1 if regular else 6) + 3 * monthly
    loans = min(int(context.cleaned.loan_counts.loans.sum()), expected.stacks)
    panel_rows = min(sum(context.cleaned.slices.values()), expected.rows)
    size = each_stack * expected.stacks + (6 + 2 * len(dataset.covariates)) * loans + monthly * panel_rows
    if context.engine == "spark":
        size += expected.rows * (0.1 + 0.1 * monthly)
    return round(size + 2000 * len(context.cleaned.slices))


def free_bytes(context: Context) -> int | None:
    return shutil.disk_usage(context.warehouse.folder).free if is_local(context.warehouse.location) else None


def check_plan(context: Context, names: Sequence[str]) -> None:
    """Refuse what cannot be built, and warn of what will not fit, before any of it starts."""
    months, axis = context.cleaned.loan_counts.months, context.axis
    rows, pairs = context.cleaned.loan_counts.super_size(context.grid)
    if not rows:
        raise LmsparkError(
            f"stack.landmarks holds no {axis.step.name} of the data, which runs from {axis.label(months[0])} to "
            f"{axis.label(months[-1])}. Move or widen it."
        )
    _check_size(context, rows, pairs)
    needed, free = sum(dataset["bytes"] for dataset in plan(context, names).values()), free_bytes(context)
    if free is not None and needed > free:
        context.display.notice(
            f"This will not fit: it needs about {filesize.decimal(needed)}, and the disk has {filesize.decimal(free)} "
            "free. Free some (lmspark vacuum), or set stack.horizon or stack.landmarks."
        )


def _check_size(context: Context, rows: float, pairs: int) -> None:
    """Fine steps make stacks by the square. Monthly ones only get the warning, since they have always been built."""
    step, counts = context.axis.step, context.cleaned.loan_counts
    hazards = pairs * max(len(counts.events), 1) * (2 + len(context.config.samples))
    size = max(rows / _ABSURD_ROWS, hazards / _ABSURD_HAZARDS)
    if size > (1 if step == MONTH else 0.2):
        every = max(2, round(91 / step.days))
        message = (
            f"The super dataset would have {rows:,.0f} rows, and hazards {hazards:,}. Bound them, in {step.plural}, "
            f"with stack.horizon = {4 * every + 1} and stack.landmarks = {{ every = {every} }}, say"
        )
        if size > 1 and step != MONTH and not context.force:
            raise LmsparkError(f"{message}. --force builds it all the same.")
        context.display.notice(f"{message}.")
