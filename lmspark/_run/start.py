"""From a config to a result. The command line and Python both come through here."""

from collections.abc import Sequence
from typing import Any

from lmspark._config.load import Flags, load_config
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.display import Terminal
from lmspark._run.runner import run_stages
from lmspark._run.summary import run_summary
from lmspark._stages import all_stages
from lmspark._stages.absent import answer_for_absent
from lmspark._warehouse.runs import latest_runs
from lmspark._warehouse.warehouse import WarehouseStore


def config_of(flags: Flags, display: Terminal) -> Config:
    """The config that the flags give, together with what the warehouse remembers of earlier commands."""
    return load_config(flags, _stored_config, display.notice)


def _stored_config(location: str) -> dict[str, Any] | None:
    warehouse = WarehouseStore(location)
    if stored := warehouse.stored_config:
        return stored
    # Until a first command has succeeded, the last finished stage tells what was meant.
    runs = list(latest_runs(warehouse).values())
    return runs[-1].config if runs else None


def run(context: Context, stages: Sequence[str] | None = None) -> dict[str, Any]:
    """Run these stages, or all, in the pipeline's order, and return the summary.

    The first word of a stage's name stands for every stage whose name starts with that word.
    """
    known = all_stages(context.config)
    wanted = {name.lower() for name in (known if stages is None else stages)}
    groups = {stage.group for stage in known.values()}
    answer_for_absent(context, wanted - known.keys() - groups, list(known))
    names = [stage.name for stage in known.values() if stage.name in wanted or stage.group in wanted]
    return run_summary(context, run_stages(context, names))
