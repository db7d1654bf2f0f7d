"""The `derive` stage, which a config has if it derives a covariate or has a series by region."""

from collections.abc import Iterable

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import digests, warn_about
from lmspark._deriving.build import build_derived, supplied_columns
from lmspark._deriving.deriver import Deriver
from lmspark._schemas.names import DERIVED
from lmspark._stacking.stored import program_of
from lmspark._stages.stage import Built, Stage


def derive_stage(config: Config) -> Stage:
    names = config.texts.stored
    return Stage(
        name="derive",
        needs=["clean"],
        tables=[DERIVED, "series"],
        build=_build,
        settings=config.texts.settings(names),
        sources=lambda context: digests(context, names),
    )


def stages_for(config: Config, covariates: Iterable[str]) -> list[str]:
    """The names of the stages that must have run before these covariates can be read."""
    if set(covariates) & set(config.texts.stored):
        return ["clean", "derive"]
    return ["clean"]


def _build(context: Context) -> Built:
    config = context.config
    warn_about(context, config.texts.stored)
    program = program_of(context.cleaned, config)
    for name in supplied_columns(config, program.supplied):
        context.display.note(f"The input's column {name} stands in for derive.{name}.")
    deriver = Deriver(program, context.inputs.lookups(program.definitions), config.texts.stored)
    build_derived(deriver, context.cleaned, context.workers, context.display.notice)
    return Built(context.warehouse.table(DERIVED).rows, {})
