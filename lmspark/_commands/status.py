"""The `status` command: what in the warehouse is fresh, stale or missing."""

from typing import Any

from lmspark._cleaning.versions import outdated
from lmspark._compute.session import active_session
from lmspark._context.context import Context
from lmspark._run.freshness import states
from lmspark._stages import all_stages
from lmspark._stages.models import COEFFICIENTS
from lmspark._warehouse.warehouse import FORMAT_VERSION


def warehouse_status(context: Context) -> dict[str, Any]:
    """What `lmspark status --json` prints. It starts no Spark, and writes nothing."""
    stages = all_stages(context.config)
    clean_run = context.runs.get("clean")
    inputs = context.inputs
    inputs.may_read_table = active_session() is not None
    if inputs.table and not inputs.may_read_table:
        context.display.notice(f"Whether {inputs.table.name} has changed takes Spark to tell: `run` will.")
    corrections = outdated(clean_run.details) if clean_run else None
    if corrections:
        context.display.notice(corrections)

    kept_up = {table for stage in stages.values() for table in (*stage.tables, *stage.shares)}
    ever_written = {table for run in context.runs.values() for table in run.wrote} | {COEFFICIENTS}
    return {
        "warehouse": context.warehouse.location,
        "format_version": FORMAT_VERSION,
        "last_month": clean_run.details["last_month"] if clean_run else None,
        "corrections": corrections or None,
        "stages": {name: state._asdict() for name, state in states(context, stages).items()},
        "leftover_tables": sorted(name for name in ever_written - kept_up if context.warehouse.find(name)),
    }
