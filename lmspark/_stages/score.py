"""The `score` stage."""

from typing import Any

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._model.scoring.score import outside_files, score
from lmspark._stages.stage import Built, Stage


def score_stage(config: Config) -> Stage:
    settings: dict[str, Any] = {"seed": config.seed if any(keys.holdout for keys in config.models.values()) else None}
    for name, keys in config.models.items():
        settings[f"models.{name}"] = keys.model_dump(include={"holdout", "through", "predictions"})
    needs = ["clean", *["predict"] * bool(config.predicted)]
    return Stage("score", needs, ["scores", "calibration"], _build, settings, _sources)


def _sources(context: Context) -> dict[str, Any]:
    return {file.name: [file.file_size, file.modified] for files in outside_files(context).values() for file in files}


def _build(context: Context) -> Built:
    details = score(context)
    return Built(context.warehouse.table("scores").rows, details)
