"""The `predict` stage: each loan's risks and each landmark's curves, for every model and scenario."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._context.inputs import read_all
from lmspark._context.macro import digests, macro_months, macro_values
from lmspark._context.sources import Fingerprints, fingerprints, reading
from lmspark._expressions.series import Lookup
from lmspark._model.checking import check_predicting, exposure_of
from lmspark._model.compatibility import variables_on_rows
from lmspark._model.names import FormulaNames, sources_of
from lmspark._model.predicting.futures import Scenario
from lmspark._model.predicting.predict import model_to_predict, summary_of, warn_of_gaps, write_predictions
from lmspark._model.predicting.predictor import ModelToPredict, Predictor
from lmspark._model.predicting.scenarios import ScenarioNeeds
from lmspark._model.predicting.windows import landmarks_of
from lmspark._schemas.models import COEFFICIENTS, PREDICTIONS, PREDICTIONS_SCHEMA, PROJECTIONS, on_clock
from lmspark._sources.macro import Series
from lmspark._stages.derive import stages_for
from lmspark._stages.model_files import fit_of, keep_coefficients, load_model, model_digest
from lmspark._stages.models import formula_names
from lmspark._stages.stage import Built, Stage, keys_of

_DAYS_A_MONTH = 365.25 / 12


def predict_stage(config: Config) -> Stage:
    settings = keys_of("predict", config.predict.model_dump(by_alias=True)) | {"models": [*config.predicted]}
    settings |= keys_of("stack", config.stack.model_dump(by_alias=True, include={"horizon", "landmarks"}))
    return Stage(
        name="predict",
        needs=[*stages_for(config, config.texts.stored), *map(fit_of, config.fitted)],
        tables=[PREDICTIONS, PROJECTIONS],
        build=_build,
        settings=settings,
        sources=_sources,
        shares=[COEFFICIENTS],
        after=keep_coefficients,
    )


def read_scenario(context: Context, scenario: str) -> dict[str, Series]:
    """A scenario's files by series, read once a command, each with the keys of the series that it stands in for."""
    macro = {keys.name: keys for keys in context.config.macro}
    paths = context.config.scenarios[scenario]
    files = [macro[name].model_copy(update={"path": path}) for name, path in paths.items()]
    with reading(paths.values()):
        return context.once(f"scenarios.{scenario}", lambda: read_all(files, context.display.notice))


def _sources(context: Context) -> Fingerprints:
    config = context.config
    looks = [partial(_model_file, context, name) for name, keys in config.models.items() if keys.file]
    looks += [partial(_scenario_files, context, name) for name in config.scenarios]
    return fingerprints([*looks, partial(_series, context)])


def _model_file(context: Context, name: str) -> Fingerprints:
    load_model(context, name)  # refuses a damaged one by name
    return {f"models.{name}.file": model_digest(context, name)}


def _scenario_files(context: Context, scenario: str) -> Fingerprints:
    files = read_scenario(context, scenario)
    return {f"scenarios.{scenario}.{name}": Lookup.of(series.regions).digest for name, series in files.items()}


def _series(context: Context) -> Fingerprints:
    """The series of the exposure and of the models from files. Those of a fitted model are its fit's sources."""
    names = [context.config.predict.exposure or ""]
    for model, keys in context.config.models.items():
        if keys.file:
            names += load_model(context, model).basis.formula.names
    return digests(context, sources_of(names))


def _build(context: Context) -> Built:
    exposure = context.config.predict.exposure
    with threadpool_limits(1):  # tasks run side by side, and their matrices are thin
        predictor = _predictor(context)
        used = [name for model in predictor.models for name in model.futures.variables]
        if exposure:
            used.append(exposure)
        macro = macro_values(context, sources_of(used))
        outcome = write_predictions(predictor, context.cleaned, context.workers, macro)
    summary = summary_of(predictor, outcome, context.cleaned, context.runs["clean"].details.get("ended_but_reported"))
    warn_of_gaps(summary, outcome, exposure, context.display.notice)
    return Built(summary["rows"], dict(summary))


def _predictor(context: Context) -> Predictor:
    names = formula_names(context)
    counts = context.cleaned.loan_counts
    models = []
    for name in context.config.predicted:
        model = load_model(context, name)
        variables = variables_on_rows(names, name, model, counts, context.display.notice)
        models.append(model_to_predict(names, name, model, variables, context.inputs.lookups))
    exposure = exposure_of(names)
    check_predicting(names, [model.futures.variables for model in models])
    target = context.warehouse.target(PREDICTIONS, on_clock(PREDICTIONS_SCHEMA, context.axis.by_age))
    landmarks = landmarks_of(context.config, context.axis)
    return Predictor(models, _scenarios(context, names, models), landmarks, counts.months[-1], exposure, target)


def _scenarios(context: Context, names: FormulaNames, models: Sequence[ModelToPredict]) -> list[Scenario]:
    real = {
        name: context.inputs.series[name] for model in models for name in names.series_ahead(model.futures.variables)
    }
    first, last = _predicted_months(context, max(max(model.within) for model in models))
    needs = ScenarioNeeds(context.config, real, first, last, context.display.notice)
    return needs.scenarios(partial(read_scenario, context))


def _predicted_months(context: Context, within: int) -> tuple[int, int]:
    """The calendar months of the first landmark and of the last predicted row."""
    axis = context.axis
    if axis.grain:  # each loan has its own dates
        real = macro_months(context)
        return real[0], real[-1] + int(within * axis.step.days / _DAYS_A_MONTH + 1e-9)
    steps = np.array(context.cleaned.loan_counts.months)
    first_landmark = steps[landmarks_of(context.config, axis).holds(steps)].min(initial=steps[-1])
    first, last = axis.macro_months(np.array([first_landmark, steps[-1] + within]), None).tolist()
    return first, last
