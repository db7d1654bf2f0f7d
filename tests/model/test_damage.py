"""A saved model that no fit could have written is refused by name."""

import json
from functools import reduce
from operator import getitem

import pytest

from lmspark import LmsparkError
from lmspark._model import saved
from tests.model.portfolio import model
from tests.running import sets

SPLINE, NATURAL, POLY = "bs(score, df=5)", "cr(coupon, df=3, constraints='center')", "poly(age_at_landmark, 2)"
SCALED, STATED = "scale(jobless)", "bs(balance_at_landmark, knots=[1.5], degree=1)"


@pytest.fixture(scope="module")
def whole(prepared, tmp_path_factory):
    """The text of a Cox model with a state of every kind."""
    cli = prepared.copy(tmp_path_factory.mktemp("whole") / "warehouse")
    formula = " + ".join([SPLINE, NATURAL, POLY, SCALED, STATED, "region", "C(coupon > 5)"])
    cli.ok("fit", *sets(model(formula=formula, family="cox", penalty=1e-3), "stack.horizon=4"))
    return (cli.warehouse / "models/main.json").read_text()


def as_text(values):
    return [str(value) for value in values]


def reverse(values):
    return values[::-1]


def shorten(values):
    return values[:-1]


def negate(values):
    return [-value for value in values]


DAMAGE = [
    (["states", SPLINE, "knots"], reverse, "the knots do not rise"),
    (["states", SPLINE, "knots"], lambda knots: [knots[at] for at in (0, 2, 1, 3)], "the knots do not rise"),
    (["states", SPLINE, "knots"], as_text, "knots holds something other than numbers"),
    (["states", SPLINE, "knots"], shorten, "its terms are not those of its formula"),
    (["states", STATED, "knots", 1], lambda knot: knot + 0.1, "the knots are not those of the formula"),
    (["states", NATURAL, "knots"], reverse, "the knots do not rise"),
    (["states", NATURAL, "means"], shorten, "means has too few"),
    (["states", POLY, "norms"], as_text, "norms holds something other"),
    (["states", POLY, "norms"], negate, "the norms are not all positive"),
    (["states", POLY, "centres"], shorten, "centres has too few"),
    (["states", SCALED, "scaling"], as_text, "scaling holds something other"),
    (["states", SCALED, "scaling", 1], lambda _: 0, "standard deviation is not positive"),
    (["states", "C(coupon > 5)", "levels"], as_text, "the levels are not all numbers"),
    (["states", "region", "levels", 0], lambda _: 7, "the levels are not all text"),
    (["states", "region", "levels"], lambda levels: [levels[1], *levels[1:]], "distinct levels"),
    (["states", "region"], lambda _: {}, "distinct levels"),
    (["estimates", 0], as_text, "estimates holds a value of the wrong kind"),
    (["estimates", 0, 0], lambda _: float("nan"), "estimates holds a value of the wrong kind"),
    (["estimates", 0, 0], lambda _: True, "estimates holds a value of the wrong kind"),
    (["estimates", 1], shorten, "estimates has too few"),
    (["sds"], shorten, "sds has too few"),
    (["sds"], negate, "sds has a negative number"),
    (["covariance", 0], lambda rows: [negate(row) for row in rows], "negative variance"),
    (["baseline"], lambda _: None, "baseline has too few"),
    (["baseline", 0], negate, "negative hazard"),
    (["horizon"], str, "horizon holds a value of the wrong kind"),
    (["events", 0], lambda _: "survival", "its events"),
    (["step"], lambda _: "moon", "its step or clock"),
    (["texts"], lambda texts: [*texts, "colour"], "its texts"),
]


@pytest.mark.parametrize(("route", "change", "said"), DAMAGE)
def test_damage_is_refused_and_its_key_is_named(whole, route, change, said):
    keys = json.loads(whole)
    holder = reduce(getitem, route[:-1], keys)
    holder[route[-1]] = change(holder[route[-1]])
    with pytest.raises(LmsparkError, match=r"^bad\.json is damaged") as refusal:
        saved.parse(json.dumps(keys).encode(), "bad.json")
    assert said in str(refusal.value)


def test_a_missing_key_is_named(prepared, whole, tmp_path):
    keys, file = json.loads(whole), tmp_path / "bad.json"
    del keys["means"]
    file.write_text(json.dumps(keys))
    assert "means is missing" in prepared.refuses("predict", *sets(model(file=str(file))))


def test_the_whole_model_is_accepted(whole):
    assert saved.parse(whole.encode(), "whole.json").model_dump() == json.loads(whole)
