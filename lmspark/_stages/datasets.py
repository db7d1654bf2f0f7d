"""What the runner, the commands and other stages may ask about datasets: the super dataset and the samples.

The functions here read the context, and hand its values to `_stacking`, `_audit` and `_deriving`, which do the work.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from lmspark._audit import checks
from lmspark._audit.findings import Audit
from lmspark._audit.scan import scan_datasets
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import from_sources, macro_months, macro_values
from lmspark._deriving.build import supplied_columns as supplied_columns  # the runner asks for it here
from lmspark._method.covariates import Macro
from lmspark._schemas.names import SUPER
from lmspark._stacking import plan as planning
from lmspark._stacking.datasets import Dataset, define_dataset
from lmspark._stacking.segments import Segments
from lmspark._stacking.stored import StoredCovariates


def dataset_names(config: Config) -> list[str]:
    return [SUPER, *config.samples]


def stage_of(dataset: str) -> str:
    """The name of the stage that builds a dataset."""
    return "stack" if dataset == SUPER else f"sample {dataset}"


def dataset_of(stage: str) -> str | None:
    """The name of the dataset that a stage builds, or None if it builds none."""
    if stage == "stack":
        return SUPER
    if stage.startswith("sample "):
        return stage.removeprefix("sample ")
    return None


def covariates_of(config: Config, dataset: str) -> list[str]:
    """The covariates that a dataset's rows depend on: those that it carries, and those that it is sampled by."""
    return [*config.stack.covariates, *config.stack.at_landmark, *config.strata_of(dataset)]


def stack_macro(context: Context, dataset: str) -> Macro:
    """Today's values of the national series that a dataset depends on."""
    return macro_values(context, covariates_of(context.config, dataset))


def stored_covariates(context: Context, config: Config, macro: Macro) -> StoredCovariates:
    """The covariates that the warehouse offers under this config and these series."""
    return StoredCovariates(context.cleaned, config, macro, partial(macro_months, context), context.display.notice)


def as_configured(context: Context, name: str) -> Dataset:
    """The dataset as today's config and macro files define it."""
    stored = stored_covariates(context, context.config, stack_macro(context, name))
    return define_dataset(name, stored, context.workers)


def as_built(context: Context, name: str) -> Dataset:
    """The dataset as the config and the macro files defined it when its table was written."""
    run = context.runs.get(stage_of(name))
    if run is None:
        return as_configured(context, name)
    stored = stored_covariates(context, Config.model_validate(run.config), from_sources(run.basis["sources"]))
    return define_dataset(name, stored, context.workers)


def plan(context: Context, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """What each of these datasets will cost: its rows, stacks and bytes."""
    return {name: planning.cost_of(as_configured(context, name), context.engine)._asdict() for name in names}


def free_bytes(context: Context) -> int | None:
    """The room on the warehouse's disk, or None if it is not on a local one."""
    return planning.free_bytes(context.warehouse)


def check_plan(context: Context, names: Sequence[str]) -> None:
    """Refuse what cannot be built, and warn of what will not fit, before any of these datasets is begun."""
    check_grid(context)
    costs = [planning.cost_of(as_configured(context, name), context.engine) for name in names]
    planning.check_room(costs, context.warehouse, context.display.notice)


def check_grid(context: Context) -> None:
    """Refuse a grid of landmarks that gives no stack, or absurdly many rows."""
    samples = len(context.config.samples)
    planning.check_grid(context.cleaned.loan_counts, context.grid, samples, context.force, context.display.notice)


def scan(
    context: Context,
    datasets: Sequence[Dataset],
    segments: Segments | None = None,
    segment_macro: Macro | None = None,
    original: bool = False,
) -> dict[str, Audit]:
    """Read these stored datasets in one job, and give each one's counts of stacks by segment, and its faults.

    If `original` is set, the stacks that the unstacked loans imply are counted too, under that name.
    """
    return scan_datasets(
        datasets,
        context.cleaned,
        context.workers,
        segments=segments or Segments(),
        segment_macro=segment_macro or {},
        original_on=context.grid if original else None,
    )


def dataset_checks(context: Context, dataset: Dataset, audit: Audit) -> Iterator[checks.Check]:
    """The checks that `verify` makes of one dataset, from what a scan found in it."""
    return checks.dataset_checks(dataset, audit, context.runs.get(stage_of(dataset.name)))
