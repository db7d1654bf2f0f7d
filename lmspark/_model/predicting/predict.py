"""Write the tables `predictions` and `projections`."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from lmspark._config.fields import Grid
from lmspark._context.context import Context
from lmspark._context.macro import macro_months, macro_values
from lmspark._model import saved
from lmspark._model.checking import check_predicting, exposure_of
from lmspark._model.compatibility import bound_to_rows
from lmspark._model.names import WINDOW, FormulaNames, sources_ahead, sources_of
from lmspark._model.predicting.futures import Futures
from lmspark._model.predicting.predictor import PREDICTIONS, ModelToPredict, Outcome, Predictor
from lmspark._model.predicting.scenarios import scenarios
from lmspark._schemas.names import LANDMARK_AGE
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks

DEFAULT_STEPS = 12  # both `within`, and from one landmark to the next
_CURVES = ("hazard", "cumulative_incidence", "weighted_hazard", "weighted_cumulative_incidence")
_PROJECTIONS = pa.schema(
    dict.fromkeys(("model", "scenario"), pa.string())
    | dict.fromkeys(("landmark", "month"), pa.date32())
    | {"month_after_landmark": pa.int32(), "event": pa.string()}
    | dict.fromkeys(_CURVES, pa.float64())
)


def with_ages(schema: pa.Schema, axis: Axis) -> pa.Schema:
    return schema.append(pa.field(LANDMARK_AGE, pa.int32())) if axis.by_age else schema


def landmarks_of(context: Context) -> Landmarks:
    """Besides the data's last month."""
    config, every = context.config, Grid.model_validate({})
    grid = config.predict.landmarks or config.stack.landmarks
    if grid == every and not config.predict.landmarks:
        grid = Grid.model_validate({"every": DEFAULT_STEPS})
    return grid.on(context.axis)


def within_of(context: Context, horizon: int | None) -> list[int]:
    longest = min(its - 1 for its in (DEFAULT_STEPS + 1, context.config.stack.horizon, horizon) if its and its > 1)
    return sorted({*(context.config.predict.within or [longest])})


def predict(context: Context) -> dict[str, Any]:
    names, axis, warehouse = FormulaNames.of(context), context.axis, context.warehouse
    models = [_model(context, names, name) for name in context.config.predicted]
    variables, exposure = [model.futures.variables for model in models], exposure_of(names)
    check_predicting(names, variables)
    needed = set[str]().union(*map(names.series_ahead, variables))
    landmarks, live = landmarks_of(context), context.cleaned.loan_counts.months[-1]
    span = _macro_span(context, landmarks, max(max(model.within) for model in models))
    target = warehouse.target("predictions", with_ages(PREDICTIONS, axis))
    predictor = Predictor(
        models, scenarios(context, needed, *span), landmarks, live, exposure and exposure.covariate, target
    )
    macro = macro_values(
        context,
        sources_of([*(name for its in variables for name in its), *filter(None, [context.config.predict.exposure])]),
    )
    items = context.cleaned.every_slice(macro)
    outcome = reduce(Outcome.merge, context.workers.each_task(items, predictor.predict))
    warehouse.commit("predictions", target.schema, outcome.files)
    warehouse.put("projections", _projections(outcome.curves, {model.name: model for model in models}, axis))
    return {
        "rows": sum(file.rows for file in outcome.files),
        "landmarks": len({landmark for *_, landmark in outcome.curves}),
        "live_book": axis.label(live),
        **_live_counts(context),
        "within": {model.name: model.within for model in models},
        "scenarios": [scenario.name for scenario in predictor.scenarios],
        "null_risks": _nulls(context, outcome),
    }


def _live_counts(context: Context) -> dict[str, Any]:
    """The loans of the live book, and those that clean.events keeps out of it, which an older `clean` did not count."""
    live = int(context.cleaned.loan_counts.sizes()[-1, 0])
    ended = context.runs["clean"].details.get("ended_but_reported")
    if ended and sum(ended.values()):
        conditions = ", ".join(f"{name} {count:,}" for name, count in ended.items() if count)
        context.display.notice(
            f"The live book has {live:,} loans. The files still report {sum(ended.values()):,} more, which "
            f"clean.events ended ({conditions}), so those get no risk and are in no projection."
        )
    return {"live_loans": live, "ended_but_reported": ended}


def _model(context: Context, names: FormulaNames, name: str) -> ModelToPredict:
    model = saved.load(context, name)
    variables = bound_to_rows(context, names, name, model)
    ahead = sources_ahead(variables)
    program, looks_back = names.program(ahead), any(WINDOW in names.uses(source) for source in ahead)
    futures = Futures(variables, program, context.inputs.lookups(program.definitions), looks_back, context.axis)
    return ModelToPredict(name, model.events, model.basis, model.hazards, futures, within_of(context, model.horizon))


def _macro_span(context: Context, landmarks: Landmarks, within: int) -> tuple[int, int]:
    axis, months = context.axis, np.array(context.cleaned.loan_counts.months)
    if axis.grain:  # each loan has its own dates
        real = macro_months(context)
        return real[0], real[-1] + int(within * axis.step.days / (365.25 / 12) + 1e-9)
    first = months[landmarks.holds(months)].min(initial=months[-1])
    start, end = axis.macro_months(np.array([first, months[-1] + within]), None).tolist()
    return start, end


def _nulls(context: Context, outcome: Outcome) -> list[dict[str, Any]]:
    for model in sorted({model for model, _ in outcome.unseen}):
        levels = sorted(level for its, level in outcome.unseen if its == model)
        context.display.notice(
            f"models.{model} did not see the level {', '.join(levels[:10])}{', …' * (len(levels) > 10)} in its fit, "
            "so the risks of those loans are null."
        )
    if count := outcome.counts["no exposure",]:
        context.display.notice(
            f"{context.config.predict.exposure} is null for {count:,} loans at a landmark, which weigh 0 in the "
            "weighted projections."
        )
    counts = sorted((+outcome.counts).items())
    return [
        {"model": key[1], "scenario": key[2], "rows": count, "of": outcome.counts["rows", *key[1:]]}
        | {"columns": [its[3] for its, _ in counts if its[:3] == ("cause", *key[1:])]}
        for key, count in counts
        if key[0] == "null"
    ]


def _projections(
    curves: Mapping[tuple[str, str, int], np.ndarray], models: Mapping[str, ModelToPredict], axis: Axis
) -> pa.Table:
    """A cohort's hazard is its expected events over its expected survivors, and its incidence the mean risk."""
    schema = with_ages(_PROJECTIONS, axis)
    tables = [schema.empty_table()]
    for (model, scenario, landmark), sums in sorted(curves.items()):
        events, months = models[model].events, np.flatnonzero(sums[0, 0])
        count, sums, after = len(events) * len(months), sums[:, :, months], np.tile(months + 1, len(events))
        with np.errstate(all="ignore"):
            ratios = [
                part for its in sums for part in (its[2 : 2 + len(events)] / its[1], its[2 + len(events) :] / its[0])
            ]
        columns = [pa.repeat(model, count), pa.repeat(scenario, count)]
        columns += [axis.step.to_dates(landmark + steps) for steps in (0 * after, after)]
        columns += [after + 1, pa.array(events).take(np.arange(len(events)).repeat(len(months)))]
        columns += [pa.array(its.ravel(), mask=~np.isfinite(its.ravel())) for its in ratios]
        columns += [pa.nulls(count, pa.float64())] * (len(_CURVES) - len(ratios))
        tables.append(pa.table(columns + [0 * after + landmark - (axis.origin or 0)] * axis.by_age, schema=schema))
    return pa.concat_tables(tables)
