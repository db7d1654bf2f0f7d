"""The `fit` stages, one for each model that has a formula."""

from functools import partial

from threadpoolctl import threadpool_limits

from lmspark._config.model import Config
from lmspark._config.modelling import parsed
from lmspark._context.context import Context
from lmspark._context.macro import digests, macro_values, warn_about
from lmspark._context.sources import Fingerprints, fingerprints
from lmspark._errors import LmsparkError
from lmspark._model.checking import formula_of
from lmspark._model.fitting.fit import Fit
from lmspark._model.fitting.passes import Passes
from lmspark._model.fitting.selection import forget_designs
from lmspark._model.names import AT_LANDMARK, sources_of
from lmspark._model.recorded_split import record_of
from lmspark._model.split import Split
from lmspark._schemas.models import COEFFICIENTS
from lmspark._schemas.names import SUPER
from lmspark._stages.datasets import stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.model_files import file_of, fit_of, keep_coefficients, model_digest, store_model
from lmspark._stages.models import formula_names
from lmspark._stages.stage import Built, Stage, keys_of


def fit_stage(config: Config, name: str) -> Stage:
    """The stage that fits one model. On the super dataset it reads no stacks, since they follow from the loans."""
    keys = config.models[name]
    covariates = sources_of(parsed(keys.formula or "").names)
    settings = keys_of(f"models.{name}", dict(keys)) | {"seed": config.seed if keys.holdout else None}
    settings |= keys_of("stack", config.stack.model_dump(by_alias=True, include={"horizon", "landmarks"}))
    needs = list(stages_for(config, covariates))
    if keys.on != SUPER:
        needs.append(stage_of(keys.on))
    return Stage(
        name=fit_of(name),
        needs=needs,
        tables=[],
        build=partial(_build, name, covariates),
        settings=settings,
        sources=partial(_sources, name, covariates),
        shares=[COEFFICIENTS],
        after=keep_coefficients,
    )


def _sources(name: str, covariates: list[str], context: Context) -> Fingerprints:
    return fingerprints([partial(digests, context, covariates), partial(_own_file, context, name)])


def _own_file(context: Context, name: str) -> Fingerprints:
    """The digest of the saved model, or None if it is gone, so that either change has it fitted again."""
    try:
        return {file_of(name): model_digest(context, name)}
    except LmsparkError:
        return {file_of(name): None}


def _build(name: str, covariates: list[str], context: Context) -> Built:
    at_landmark = [covariate.removesuffix(AT_LANDMARK) for covariate in covariates if covariate.endswith(AT_LANDMARK)]
    warn_about(context, covariates, at_landmark)
    try:
        with threadpool_limits(1):  # tasks run side by side, and their matrices are thin
            model = _fit(context, name).run()
    finally:
        forget_designs()
    store_model(context, name, model)
    return Built(len(model.events) * len(model.terms), model.fit, {file_of(name): model_digest(context, name)})


def _fit(context: Context, name: str) -> Fit:
    keys = context.config.models[name]
    names = formula_names(context)
    formula, variables = formula_of(names, name)
    macro = macro_values(context, (variable.covariate.source for variable in variables.values() if variable.covariate))
    passes = Passes(
        context.cleaned, context.workers, macro, lambda line: context.display.note(f"{fit_of(name)}: {line}")
    )
    split = Split(context.axis, context.config.seed, keys.holdout, keys.through)
    cleaning = context.runs["clean"].details
    record = record_of(split, cleaning["last_month"], cleaning.get("last_age"))
    return Fit(name, names, formula, variables, split, record, passes, context.display.notice)
