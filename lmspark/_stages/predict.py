"""The `predict` stage."""

from functools import partial

from threadpoolctl import threadpool_limits

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import digests
from lmspark._context.sources import Fingerprints, fingerprints
from lmspark._expressions.series import Lookup
from lmspark._model import saved
from lmspark._model.names import sources_of
from lmspark._model.predicting.predict import predict
from lmspark._model.predicting.scenarios import read_scenario
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of


def predict_stage(config: Config) -> Stage:
    settings = keys_of("predict", config.predict.model_dump(by_alias=True)) | {"models": [*config.predicted]}
    settings |= keys_of("stack", config.stack.model_dump(by_alias=True, include={"horizon", "landmarks"}))
    needs = [*stages_for(config, config.texts.stored), *map(saved.fit_of, config.fitted)]
    tables, shares = ["predictions", "projections"], [saved.COEFFICIENTS]
    return Stage("predict", needs, tables, _build, settings, _sources, shares=shares, after=saved.keep_coefficients)


def _sources(context: Context) -> Fingerprints:
    config = context.config
    looks = [partial(_model_file, context, name) for name, keys in config.models.items() if keys.file]
    looks += [partial(_scenario_files, context, name) for name in config.scenarios]
    return fingerprints([*looks, partial(_series, context)])


def _model_file(context: Context, name: str) -> Fingerprints:
    saved.load(context, name)  # refuses a damaged one by name
    return {f"models.{name}.file": saved.digest(context, name)}


def _scenario_files(context: Context, scenario: str) -> Fingerprints:
    files = read_scenario(context, scenario)
    return {f"scenarios.{scenario}.{name}": Lookup.of(series.regions).digest for name, series in files.items()}


def _series(context: Context) -> Fingerprints:
    """The series of the exposure and of the models from files. Those of a fitted model are its fit's sources."""
    names = [context.config.predict.exposure or ""]
    for model, keys in context.config.models.items():
        if keys.file:
            names += saved.load(context, model).basis.formula.names
    return digests(context, sources_of(names))


def _build(context: Context) -> Built:
    with threadpool_limits(1):
        details = predict(context)
    return Built(details["rows"], details)
