"""The `score` stage: our models' risks, and other tools', against what happened."""

from functools import partial
from typing import Any

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.sources import Fingerprints, fingerprints
from lmspark._model.compatibility import scored_events
from lmspark._model.predicting.windows import landmarks_of
from lmspark._model.scoring.score import OutsideModel, Scoring
from lmspark._model.scoring.scorer import Judged
from lmspark._schemas.models import CALIBRATION, SCORES
from lmspark._sources.files.locate import locate
from lmspark._sources.files.streams import Entry
from lmspark._stages.models import load_model, split_of
from lmspark._stages.stage import Built, Stage


def score_stage(config: Config) -> Stage:
    settings: dict[str, Any] = {"seed": config.seed if any(keys.holdout for keys in config.models.values()) else None}
    for name, keys in config.models.items():
        settings[f"models.{name}"] = keys.model_dump(include={"holdout", "through", "predictions"})
    needs = ["clean", "predict"] if config.predicted else ["clean"]
    return Stage("score", needs, [SCORES, CALIBRATION], _build, settings, _sources)


def _outside_files(context: Context, model: str) -> list[Entry]:
    """The files of another tool's risks, listed once a command."""
    key = f"models.{model}.predictions"
    location = str(context.config.models[model].predictions)
    return context.once(key, lambda: locate([location], [], key))


def _sources(context: Context) -> Fingerprints:
    models = context.config.models
    return fingerprints(partial(_listing, context, name) for name, keys in models.items() if keys.predictions)


def _listing(context: Context, model: str) -> Fingerprints:
    return {file.name: [file.file_size, file.modified] for file in _outside_files(context, model)}


def _build(context: Context) -> Built:
    notice = context.display.notice
    events = context.cleaned.loan_counts.events
    landmarks = landmarks_of(context.config, context.axis)
    ours = []
    outside = []
    for name, keys in context.config.models.items():
        if keys.predictions:
            model = Judged(name, split_of(context, name), events, keys.predictions)
            outside.append(OutsideModel(model, _outside_files(context, name)))
        else:
            shared_events = scored_events(name, load_model(context, name).events, events, notice)
            ours.append(Judged(name, split_of(context, name), shared_events, "The table predictions"))
    summary = Scoring(context.cleaned, context.workers, landmarks, ours, outside, notice).run()
    return Built(context.warehouse.table(SCORES).rows, dict(summary))
