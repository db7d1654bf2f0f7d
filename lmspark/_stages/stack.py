"""The stages that write datasets: `stack` for the super dataset, which has every stack, and `sample NAME`."""

from functools import partial
from typing import Any

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import as_sources, from_sources, warn_about
from lmspark._context.sharing import check_shared
from lmspark._method.samplers.base import LoanByLoan
from lmspark._schemas.names import SUPER, table_of
from lmspark._stacking.arrow_engine import write_with_arrow
from lmspark._stacking.datasets import Dataset, sampler_of
from lmspark._stacking.plan import check_room, cost_of
from lmspark._stacking.refresh import plan_refresh
from lmspark._stacking.restatement import Refresh
from lmspark._stacking.spark_engine import write_with_spark
from lmspark._stages.changes import altered_table
from lmspark._stages.datasets import as_configured, check_grid, covariates_of, stack_macro, stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._storage import store_of
from lmspark._time.months import month_text


def dataset_stage(config: Config, name: str) -> Stage:
    """The stage that writes the dataset of this name."""
    settings = _settings(config, name)
    return Stage(
        name=stage_of(name),
        needs=stages_for(config, covariates_of(config, name)),
        tables=[table_of(name)],
        build=partial(_build, name=name, settings=settings),
        settings=settings,
        sources=lambda context: as_sources(stack_macro(context, name)),
        on_spark=name != SUPER and not isinstance(sampler_of(config, name), LoanByLoan),
    )


def _settings(config: Config, name: str) -> dict[str, Any]:
    """The config keys that shape the dataset's table."""
    settings = keys_of("stack", config.stack.model_dump(by_alias=True))
    settings["stack.engine"] = "spark" if config.stack.engine == "spark" else "arrow"
    if name != SUPER:
        settings |= {"seed": config.seed, **keys_of(f"samples.{name}", config.resolved()["samples"][name])}
    bands = {key: edges for key, edges in config.hazards.bands.items() if key in config.strata_of(name)}
    return settings | keys_of("hazards.bands", bands)


def _build(context: Context, name: str, settings: dict[str, Any]) -> Built:
    warehouse = context.warehouse
    dataset = as_configured(context, name)
    check_grid(context)
    check_room([cost_of(dataset, context.engine)], warehouse, context.display.notice)
    _announce(context, dataset)

    refresh = _possible_refresh(context, dataset, settings)
    kept_rows = 0
    if refresh:
        stored_files = warehouse.table(dataset.table).files.files
        kept_rows = sum(file.rows for file in stored_files if file.month not in refresh.restated)
    if context.engine == "spark":
        write_with_spark(dataset, refresh, context.workers, check_shared=partial(check_shared, context.workers))
    else:
        write_with_arrow(dataset, refresh, context.workers, read_loans=lambda: context.loans)

    table = warehouse.table(dataset.table)
    details = {
        "engine": context.engine,
        "rows": table.rows,
        "bytes": table.size,
        "last_month": context.axis.step.text(context.cleaned.loan_counts.months[-1]),
        "time": context.axis.stored(),
        "built_from": [warehouse.table(source).id for source in dataset.read_from],
    }
    if refresh:
        details["restated"] = [month_text(month) for month in refresh.restated]
        context.display.note(
            f"Refreshed: kept {kept_rows:,} rows, wrote {table.rows - kept_rows:,}, "
            f"and rebuilt {len(refresh.restated)} restated origination months."
        )
    return Built(table.rows - kept_rows, details)


def _announce(context: Context, dataset: Dataset) -> None:
    """Tell the user of gaps in the series, of covariates that get another name, and which engine writes."""
    config = context.config
    warn_about(context, covariates_of(config, dataset.name), config.strata_of(dataset.name))
    for covariate in dataset.covariates:
        if not covariate.at_landmark and covariate.column != covariate.source:
            context.display.notice(f"The covariate {covariate.source} is stored as {covariate.column}.")
    storage = store_of(context.warehouse.location).name
    reason = f"tasks can write straight to {storage}" if config.stack.engine == "auto" else "stack.engine says so"
    context.display.note(f"Stacking on the {context.engine} engine, because {reason}.")


def _possible_refresh(context: Context, dataset: Dataset, settings: dict[str, Any]) -> Refresh | None:
    """What must be added to the stored super dataset to bring it up to date, or None if all must be written."""
    last_run = context.runs.get("stack")
    if dataset.name != SUPER or last_run is None or context.force:
        return None
    if last_run.basis["settings"] != settings or altered_table(context, last_run):
        return None
    macro_then = from_sources(last_run.basis["sources"])
    return plan_refresh(dataset, last_run, macro_then, context.workers, context.display.note)
