"""Models on other steps and on the age clock."""

import datetime as dt
import random

import numpy as np
import pytest

from tests.loans import write_rows
from tests.model import naive
from tests.model.portfolio import model
from tests.model.test_fit import assert_equal
from tests.running import sets


@pytest.mark.parametrize(("step", "clock", "days"), [("week", "calendar", 200), ("quarter", "age", 2000)])
def test_a_fit_and_its_risks_follow_the_stored_rows(lmspark, tmp_path, step, clock, days):
    draw, visits = random.Random(1), []
    for patient in range(150):
        start, dose = dt.date(2010, 1, 1) + dt.timedelta(draw.randrange(days // 3)), draw.random()
        dates = sorted({start, *(start + dt.timedelta(draw.randrange(days)) for _ in range(3))})
        statuses = [*["survival"] * (len(dates) - 1), draw.choice(["survival", "death", "relapse"])]
        visits += [
            {"id": patient, "time": date, "status": status, "dose": dose, "marker": round(draw.random(), 2)}
            for date, status in zip(dates, statuses, strict=True)
        ]
    series = [{"date": dt.date(2009 + at // 12, at % 12 + 1, 1), "value": draw.random()} for at in range(120)]
    formula = "dose + marker_at_landmark + flu + month_after_landmark"
    keys = sets(
        f"time={{step='{step}', clock='{clock}'}}",
        "input={format='visits', fixed='dose'}",
        f"macro={{name='flu', path='{write_rows(tmp_path / 'flu.csv', series)}'}}",
        "stack={horizon=6, covariates=['dose', 'flu'], at_landmark='marker'}",
        "predict={hindsight=true, landmarks={every=4}}",
        model(formula=formula),
    )
    lmspark.ok("clean", "--input", write_rows(tmp_path / "visits.csv", visits), *keys)
    for stage in ("stack", "fit", "predict", "score"):
        lmspark.ok(stage)
    rows = lmspark.table("super_dataset").to_pandas().query("month_after_landmark > 1").sort_values("month")
    design = naive.basis(formula, rows, "logit")
    estimates, errors, _ = naive.fit("logit", design, rows, ["death", "relapse"])
    assert_equal(lmspark, estimates, errors)

    risks = lmspark.table("predictions").to_pandas().query("scenario == 'hindsight' and event == 'death'")
    stacks = rows.merge(risks, on=["id", "landmark"]).groupby(["id", "landmark"])
    whole = [stack for _, stack in stacks if len(stack) == 5][::8]
    assert len(whole) > 15
    theirs = [naive.risks(design(stack).to_numpy(), estimates.to_numpy(), {})[-1, 0] for stack in whole]
    np.testing.assert_allclose([stack.risk.iloc[0] for stack in whole], theirs, rtol=1e-7)
    assert lmspark.table("scores")["auc"].drop_null()
