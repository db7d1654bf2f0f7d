"""A fit that fails on an ordinary slip says what the slip was."""

import pandas as pd
import pytest

from lmspark import LmsparkError
from lmspark._config.modelling import parsed
from tests.model import portfolio
from tests.model.portfolio import model
from tests.running import Lmspark, sets


@pytest.fixture(scope="module")
def mistyped(tmp_path_factory):
    """A warehouse in which one loan without an event has a `score` of 1e12, and a `balance` of -1e200 once."""
    folder, panel = tmp_path_factory.mktemp("mistyped"), portfolio.rows(loans=150)
    loan = portfolio.loans().query("exit == 25 and status == 'survival'").index[1]
    rows = [row for row in panel if row["id"] == loan]
    rows[2]["balance"] = -1e200
    for row in rows:
        row["score"] = 1e12
    cli = Lmspark(folder / "warehouse")
    pd.DataFrame(panel).to_parquet(folder / "panel.parquet")
    cli.ok("clean", "--input", folder / "panel.parquet", *sets("input.fixed=['score', 'region', 'coupon']"))
    return cli, loan


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("term", "family", "said"),
    [
        ("score", "logit", "score has the extreme value 1e+12"),
        ("score", "cox", "score has the extreme value 1e+12"),
        ("score * region", "logit", "score has the extreme value 1e+12"),
        ("poly(score, 2)", "logit", "score has the extreme value 1e+12"),
        ("bs(score, df=4)", "logit", "score has the extreme value 1e+12"),
        ("balance_at_landmark", "logit", "balance_at_landmark has the extreme value -1e+200"),
        ("scale(balance_at_landmark)", "cox", "balance_at_landmark has the extreme value -1e+200"),
        ("poly(balance_at_landmark, 2)", "logit", "balance_at_landmark has the extreme value -1e+200"),
        ("cr(balance_at_landmark, df=3, constraints='center')", "logit", "has the extreme value -1e+200"),
    ],
)
def test_an_outlier_is_named_with_its_loan(mistyped, term, family, said):
    cli, loan = mistyped
    assert f"{said}, for the loan {loan}." in cli.refuses(
        "fit", *sets(model(formula=f"coupon + {term}", family=family))
    )


def test_an_outlier_is_not_blamed_for_another_terms_failure(mistyped):
    cli, _ = mistyped
    assert "I(0 * coupon) has one value" in cli.refuses("fit", *sets(model(formula="score + I(0 * coupon)")))


@pytest.mark.parametrize(
    ("spelt", "hint"),
    [
        ("strata(sex)", "C(x):month_after_landmark"),
        ("ns(age, df=3)", "cr(x, df=4, constraints='center')"),
        ("splines::ns(age, 3)", "cr(x, df=4"),
        ("splines::bs(age, 3)", "A package's name"),
        ("factor(stage)", "Write C(x)"),
        ("as.factor(stage)", "Write C(x)"),
        ("cluster(id)", "always clustered by loan"),
        ("I(age^2)", "I(x ** 2)"),
        ("I((age - 50)^2)", "I(x ** 2)"),
        ("bs(age, knots=c(40, 60))", "knots=[1, 2]"),
        ("poly(age, 2, raw=TRUE)", "Write True or False"),
        ("I(age > 1 && sex > 1)", "Write & or |"),
        ("data$age", "name alone"),
        (".", "Name each one"),
        ("I(sex == 'ns(!)') + sqr(age)", "Did you mean sqrt?"),
        ("(age + sex)^2 + sqr(age)", "Did you mean sqrt?"),
    ],
)
def test_rs_spellings_get_ours(spelt, hint):
    with pytest.raises(LmsparkError) as refusal:
        parsed(f"marker + {spelt}")
    assert hint in str(refusal.value)


def test_a_power_that_does_nothing_is_warned_of(lender):
    said = lender.ok("fit", *sets(model(formula="score^2 + (coupon + jobless)^2"))).err
    assert said.count("Warning") == 1
    assert "For a square, write I(score ** 2)" in said
