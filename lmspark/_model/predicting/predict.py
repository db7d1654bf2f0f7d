"""Write the tables `predictions` and `projections`, and say what could not be predicted."""

from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import TypedDict

from lmspark._compute.workers import Workers
from lmspark._expressions.series import Lookup
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.covariates import Macro
from lmspark._model.names import WINDOW, FormulaNames, sources_ahead
from lmspark._model.predicting.futures import Futures
from lmspark._model.predicting.outcome import Outcome
from lmspark._model.predicting.predictor import ModelToPredict, Predictor
from lmspark._model.predicting.projections import projections
from lmspark._model.predicting.windows import within_of
from lmspark._model.saved import Saved
from lmspark._model.variables import Variable
from lmspark._schemas.models import PREDICTIONS, PROJECTIONS

_NAMED_LEVELS = 10  # in one warning


class NullRisks(TypedDict):
    """The risks that are null for one model under one scenario."""

    model: str
    scenario: str
    rows: int
    of: int  # all its risks
    columns: list[str]  # the names that were null


class PredictSummary(TypedDict):
    """What the run's record says of the predictions. The live book is the loans that survive the data's last month."""

    rows: int
    landmarks: int
    live_book: str  # that month
    live_loans: int
    ended_but_reported: dict[str, int] | None  # by condition of clean.events; an older `clean` did not count them
    within: dict[str, list[int]]  # by model
    scenarios: list[str]
    null_risks: list[NullRisks]


def model_to_predict(
    names: FormulaNames,
    name: str,
    model: Saved,
    variables: Mapping[str, Variable],
    series_among: Callable[[Iterable[str]], Mapping[str, Lookup]],
) -> ModelToPredict:
    """All that a task needs of a saved model. `series_among` reads those of some names that are macro series."""
    ahead = sources_ahead(variables)
    program = names.program(ahead)
    looks_back = any(WINDOW in names.uses(source) for source in ahead)
    futures = Futures(variables, program, series_among(program.definitions), looks_back, names.axis)
    within = within_of(names.config, model.horizon)
    return ModelToPredict(name, model.events, model.basis, model.hazard_model, futures, within)


def write_predictions(predictor: Predictor, cleaned: CleanedTables, workers: Workers, macro: Macro) -> Outcome:
    """Run the predictor over all the loans, and commit both tables."""
    outcome = reduce(Outcome.merge, workers.each_task(cleaned.every_slice(macro), predictor.predict))
    cleaned.warehouse.commit(PREDICTIONS, predictor.target.schema, outcome.files)
    events = {model.name: model.events for model in predictor.models}
    cleaned.warehouse.put(PROJECTIONS, projections(outcome.curves, events, cleaned.axis))
    return outcome


def summary_of(
    predictor: Predictor, outcome: Outcome, cleaned: CleanedTables, ended_but_reported: dict[str, int] | None
) -> PredictSummary:
    null_risks = [
        NullRisks(
            model=forecast.model,
            scenario=forecast.scenario,
            rows=count,
            of=outcome.risks[forecast],
            columns=sorted(column for owner, column in outcome.null_columns if owner == forecast),
        )
        for forecast, count in sorted((+outcome.null_risks).items())
    ]
    return PredictSummary(
        rows=sum(file.rows for file in outcome.files),
        landmarks=len({key.landmark for key in outcome.curves}),
        live_book=cleaned.axis.label(predictor.last_month),
        live_loans=int(cleaned.loan_counts.sizes()[-1, 0]),  # the last month's survivors
        ended_but_reported=ended_but_reported,
        within={model.name: list(model.within) for model in predictor.models},
        scenarios=[scenario.name for scenario in predictor.scenarios],
        null_risks=null_risks,
    )


def warn_of_gaps(
    summary: PredictSummary, outcome: Outcome, exposure: str | None, notice: Callable[[str], None]
) -> None:
    """Warn of the loans that have no risk, or no weight."""
    ended = summary["ended_but_reported"]
    if ended and sum(ended.values()):
        conditions = ", ".join(f"{name} {count:,}" for name, count in ended.items() if count)
        notice(
            f"The live book has {summary['live_loans']:,} loans. The files still report {sum(ended.values()):,} more, "
            f"which clean.events ended ({conditions}), so those get no risk and are in no projection."
        )
    for model in sorted({model for model, _ in outcome.unseen_levels}):
        levels = sorted(level for owner, level in outcome.unseen_levels if owner == model)
        if len(levels) > _NAMED_LEVELS:
            levels = [*levels[:_NAMED_LEVELS], "…"]
        notice(
            f"models.{model} did not see the level {', '.join(levels)} in its fit, so the risks of those loans are "
            "null."
        )
    if outcome.without_exposure:
        notice(
            f"{exposure} is null for {outcome.without_exposure:,} loans at a landmark, which weigh 0 in the weighted "
            "projections."
        )
