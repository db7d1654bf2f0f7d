"""The `score` stage."""

from functools import partial
from typing import Any

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.sources import Fingerprints, fingerprints
from lmspark._model.scoring.score import outside_files, outside_models, score
from lmspark._stages.stage import Built, Stage


def score_stage(config: Config) -> Stage:
    settings: dict[str, Any] = {"seed": config.seed if any(keys.holdout for keys in config.models.values()) else None}
    for name, keys in config.models.items():
        settings[f"models.{name}"] = keys.model_dump(include={"holdout", "through", "predictions"})
    needs = ["clean", *["predict"] * bool(config.predicted)]
    return Stage("score", needs, ["scores", "calibration"], _build, settings, _sources)


def _sources(context: Context) -> Fingerprints:
    return fingerprints(partial(_listing, context, model) for model in outside_models(context))


def _listing(context: Context, model: str) -> Fingerprints:
    return {file.name: [file.file_size, file.modified] for file in outside_files(context, model)}


def _build(context: Context) -> Built:
    details = score(context)
    return Built(context.warehouse.table("scores").rows, details)
