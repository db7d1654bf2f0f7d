"""The `derive` stage, which a config has if it derives a covariate or has a series by region."""

from collections.abc import Iterable

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import digests, warn_about
from lmspark._deriving.build import build
from lmspark._schemas.names import DERIVED
from lmspark._stages.stage import Built, Stage


def derive_stage(config: Config) -> Stage:
    names = config.texts.stored
    return Stage(
        "derive", ["clean"], [DERIVED, "series"], _build, config.texts.settings(names), lambda c: digests(c, names)
    )


def stages_for(config: Config, covariates: Iterable[str]) -> list[str]:
    """Those that give these covariates."""
    return ["clean", *["derive"] * bool({*covariates} & {*config.texts.stored})]


def _build(context: Context) -> Built:
    warn_about(context, context.config.texts.stored)
    return Built(build(context), {})
