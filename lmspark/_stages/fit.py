"""The `fit` stages, one for each model that has a formula."""

from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from lmspark._config.model import Config
from lmspark._config.modelling import parsed
from lmspark._context.context import Context
from lmspark._context.macro import digests, warn_about
from lmspark._context.sources import fingerprints
from lmspark._errors import LmsparkError
from lmspark._model import saved
from lmspark._model.fitting.fit import Fit
from lmspark._model.fitting.selection import forget
from lmspark._model.names import AT_LANDMARK, sources_of
from lmspark._schemas.names import SUPER
from lmspark._stages.datasets import stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of


def fit_stage(config: Config, name: str) -> Stage:
    """On the super dataset it reads no stacks, since they follow from the loans."""
    keys = config.models[name]
    sources = sources_of(parsed(keys.formula or "").names)
    settings = keys_of(f"models.{name}", dict(keys)) | {"seed": config.seed if keys.holdout else None}
    settings |= keys_of("stack", config.stack.model_dump(by_alias=True, include={"horizon", "landmarks"}))
    return Stage(
        saved.fit_of(name),
        [*stages_for(config, sources), *[stage_of(keys.on)] * (keys.on != SUPER)],
        [],
        partial(_build, name, sources),
        settings,
        partial(_sources, name, sources),
        shares=[saved.COEFFICIENTS],
        after=saved.keep_coefficients,
    )


def _sources(name: str, sources: list[str], context: Context) -> dict[str, Any]:
    return fingerprints([partial(digests, context, sources), partial(_own_file, context, name)])


def _own_file(context: Context, name: str) -> dict[str, Any]:
    """The digest of the saved model, or None if it is gone, so that either change has it fitted again."""
    try:
        return {saved.file_of(name): saved.digest(context, name)}
    except LmsparkError:
        return {saved.file_of(name): None}


def _build(name: str, sources: list[str], context: Context) -> Built:
    warn_about(context, sources, [its.removesuffix(AT_LANDMARK) for its in sources if its.endswith(AT_LANDMARK)])
    try:
        with threadpool_limits(1):  # slices run side by side, and their matrices are thin
            model = Fit(context, name).run()
    finally:
        forget()
    saved.store(context, name, model)
    return Built(len(model.events) * len(model.terms), model.fit, {saved.file_of(name): saved.digest(context, name)})
