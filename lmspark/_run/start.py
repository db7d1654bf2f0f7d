"""From a config to a result. The command line and Python both come through here."""

from collections.abc import Sequence
from typing import Any

from lmspark._config.load import Flags, load_config
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.display import Terminal
from lmspark._errors import LmsparkError, suggest
from lmspark._run.runner import run_stages
from lmspark._run.summary import run_summary
from lmspark._stages import all_stages
from lmspark._stages.datasets import stage_of
from lmspark._stages.models import fit_of
from lmspark._warehouse.runs import latest_runs
from lmspark._warehouse.warehouse import WarehouseStore


def config_of(flags: Flags, display: Terminal) -> Config:
    return load_config(flags, _stored_config, display.notice)


def _stored_config(location: str) -> dict[str, Any] | None:
    warehouse = WarehouseStore(location)
    # Until a first command has succeeded, the last finished stage tells what was meant.
    return warehouse.stored_config or next((run.config for run in reversed(latest_runs(warehouse).values())), None)


def run(context: Context, stages: Sequence[str] | None = None) -> dict[str, Any]:
    """Run these stages, or all, in the pipeline's order, and return the summary. `sample` and `fit` mean each."""
    known = list(all_stages(context.config))
    wanted = {name.lower() for name in (known if stages is None else stages)}
    if "sample" in wanted:
        wanted = wanted - {"sample"} | {*map(stage_of, context.config.samples)}
    if "fit" in wanted and context.config.fitted:
        wanted = wanted - {"fit"} | {*map(fit_of, context.config.fitted)}
    if lacking := sorted(wanted & {"fit", "predict", "score"} - set(known)):
        raise LmsparkError(
            f'The config has no model to {lacking[0]}. Add one, as in [models.main] formula = "ltv + bs(age, df=4)".'
        )
    if "derive" in wanted - set(known):
        context.display.note("derive: skipped, as the config derives nothing.")
    for name in wanted - {*known, "derive"}:
        raise LmsparkError(f"There is no stage {name}. {suggest(name, [*known, 'sample'])}")
    return run_summary(context, run_stages(context, [name for name in known if name in wanted]))
