"""The config's keys for models and predictions."""

from importlib import import_module
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lmspark._config.fields import Grid, Landmark, Lower, Name, OneOrMany, Section, Steps, Text, not_boolean
from lmspark._errors import LmsparkError
from lmspark._formula.terms import Formula
from lmspark._schemas.models import FamilyName
from lmspark._schemas.names import SUPER

BASE, HINDSIGHT = "base", "hindsight"  # the scenarios that need no file
DEFAULT_FAMILY: FamilyName = "logit"
Number = Annotated[float, BeforeValidator(not_boolean), Field(ge=0, allow_inf_nan=False)]


def parsed(text: str) -> Formula:
    """The formula that a text spells. The parser is imported only now, since that takes a second."""
    formula: Formula = import_module("lmspark._formula.parse").parse(text)
    return formula


class ModelKeys(Section):
    """One [models.NAME]: a `formula` to fit, the `file` of a saved model, or another tool's `predictions`."""

    formula: Text | None = None
    file: str | None = None
    predictions: str | None = None
    family: Annotated[FamilyName, Lower] = DEFAULT_FAMILY
    on: Annotated[str, Lower] = SUPER  # the dataset to fit on
    holdout: Annotated[Number, Field(lt=1)] = 0  # the share of loans that the fit does not see
    through: Landmark | None = None  # the last date or age that it sees
    penalty: Number = 0

    @field_validator("formula")
    @classmethod
    def _check_formula(cls, formula: Any) -> Any:
        return None if formula is None else parsed(formula.strip() or "0").text

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if [self.formula, self.file, self.predictions].count(None) != 2:
            raise LmsparkError("Give one of formula, file and predictions.")
        if not self.formula and (self.family, self.on, self.penalty) != (DEFAULT_FAMILY, SUPER, 0):
            raise LmsparkError("family, on and penalty go with a formula, and this model is fitted. Leave them out.")
        return self


class Predict(Section):
    """The section [predict]."""

    within: Annotated[list[Steps], OneOrMany, Field(min_length=1)] | None = None  # the risks' windows, in steps
    landmarks: Grid | None = None
    exposure: Name | None = None  # the covariate that weighs the loans in the weighted projections
    hindsight: bool = False
