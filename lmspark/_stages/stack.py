"""The `stack` and `sample` stages."""

from functools import partial
from typing import Any

from lmspark._config.model import Config, make_sampler
from lmspark._context.context import Context
from lmspark._context.macro import as_sources, warn_about
from lmspark._method.samplers.base import LoanByLoan
from lmspark._schemas.names import SUPER, table_of
from lmspark._stacking.arrow_engine import write_with_arrow
from lmspark._stacking.datasets import as_configured, covariates_of, stack_macro, stage_of
from lmspark._stacking.plan import check_plan
from lmspark._stacking.refresh import plan_refresh
from lmspark._stacking.spark_engine import write_with_spark
from lmspark._stages.changes import altered_table
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of
from lmspark._storage import store_of
from lmspark._time.months import month_text


def dataset_stage(config: Config, name: str) -> Stage:
    settings = keys_of("stack", config.stack.model_dump(by_alias=True))
    settings["stack.engine"] = "spark" if config.stack.engine == "spark" else "arrow"
    if name != SUPER:
        settings |= {"seed": config.seed, **keys_of(f"samples.{name}", config.resolved()["samples"][name])}
    bands = {key: edges for key, edges in config.hazards.bands.items() if key in config.strata_of(name)}
    settings |= keys_of("hazards.bands", bands)
    build = partial(_build, name=name, settings=settings)
    needs = stages_for(config, covariates_of(config, name))
    return Stage(
        stage_of(name),
        needs,
        [table_of(name)],
        build,
        settings,
        lambda c: as_sources(stack_macro(c, name)),
        on_spark=name != SUPER and not isinstance(make_sampler(config.samples[name]), LoanByLoan),
    )


def _build(context: Context, name: str, settings: dict[str, Any]) -> Built:
    dataset, warehouse, keys = as_configured(context, name), context.warehouse, context.config.stack
    check_plan(context, [name])
    warn_about(context, covariates_of(context.config, name), context.config.strata_of(name))
    for covariate in dataset.covariates:
        if not covariate.at_landmark and covariate.column != covariate.source:
            context.display.notice(f"The covariate {covariate.source} is stored as {covariate.column}.")
    storage = store_of(warehouse.location).name
    why = f"tasks can write straight to {storage}" if keys.engine == "auto" else "stack.engine says so"
    context.display.note(f"Stacking on the {context.engine} engine, because {why}.")

    last, refresh = context.runs.get("stack"), None
    if name == SUPER and last and not context.force and last.basis["settings"] == settings:
        refresh = None if altered_table(context, last) else plan_refresh(context, dataset, last)
    kept = 0
    if refresh:
        kept = sum(f.rows for f in warehouse.table(dataset.table).files.files if f.month not in refresh.restated)
    (write_with_spark if context.engine == "spark" else write_with_arrow)(context, dataset, refresh)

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
            f"Refreshed: kept {kept:,} rows, wrote {table.rows - kept:,}, "
            f"and rebuilt {len(refresh.restated)} restated origination months."
        )
    return Built(table.rows - kept, details)
