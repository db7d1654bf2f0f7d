"""The `predict` stage."""

from typing import Any

from threadpoolctl import threadpool_limits

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.macro import digests
from lmspark._expressions.series import Lookup
from lmspark._model import saved
from lmspark._model.names import sources_of
from lmspark._model.predicting.predict import predict
from lmspark._model.predicting.scenarios import read_files
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage, keys_of


def predict_stage(config: Config) -> Stage:
    settings = keys_of("predict", config.predict.model_dump(by_alias=True)) | {"models": [*config.predicted]}
    settings |= keys_of("stack", config.stack.model_dump(by_alias=True, include={"horizon", "landmarks"}))
    needs = [*stages_for(config, config.texts.stored), *map(saved.fit_of, config.fitted)]
    tables, shares = ["predictions", "projections"], [saved.COEFFICIENTS]
    return Stage("predict", needs, tables, _build, settings, _sources, shares=shares, after=saved.keep_coefficients)


def _sources(context: Context) -> dict[str, Any]:
    config = context.config
    files = {name: keys.file for name, keys in config.models.items() if keys.file}
    names = [its for name in files for its in saved.load(context, name).basis.formula.names]
    found = digests(context, sources_of([*names, config.predict.exposure or ""]))
    found |= {f"models.{name}.file": saved.digest(context, name) for name in files}
    for name, replaced in read_files(context).items():
        found |= {f"scenarios.{name}.{its}": Lookup.of(series.regions).digest for its, series in replaced.items()}
    return found


def _build(context: Context) -> Built:
    with threadpool_limits(1):
        details = predict(context)
    return Built(details["rows"], details)
