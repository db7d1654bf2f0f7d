"""The config's keys for models and predictions."""

from importlib import import_module
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lmspark._config.fields import Grid, Landmark, Lower, Name, OneOrMany, Section, Steps, Text, not_boolean
from lmspark._errors import LmsparkError
from lmspark._formula.terms import Formula
from lmspark._schemas.names import SUPER

BASE, HINDSIGHT = "base", "hindsight"  # the scenarios that need no file
Number = Annotated[float, BeforeValidator(not_boolean), Field(ge=0, allow_inf_nan=False)]


def parsed(text: str) -> Formula:
    formula: Formula = import_module("lmspark._formula.parse").parse(text)  # which takes a second to import
    return formula


class ModelKeys(Section):
    formula: Text | None = None
    file: str | None = None
    predictions: str | None = None
    family: Annotated[Literal["logit", "cox"], Lower] = "logit"
    on: Annotated[str, Lower] = SUPER
    holdout: Annotated[Number, Field(lt=1)] = 0
    through: Landmark | None = None
    penalty: Number = 0

    @field_validator("formula")
    @classmethod
    def _readable(cls, formula: Any) -> Any:
        return None if formula is None else parsed(formula.strip() or "0").text

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(key is not None for key in (self.formula, self.file, self.predictions)) != 1:
            raise LmsparkError("Give one of formula, file and predictions.")
        if not self.formula and (self.family, self.on, self.penalty) != ("logit", SUPER, 0):
            raise LmsparkError("family, on and penalty go with a formula, and this model is fitted. Leave them out.")
        return self


class Predict(Section):
    within: Annotated[list[Steps], OneOrMany, Field(min_length=1)] | None = None
    landmarks: Grid | None = None
    exposure: Name | None = None
    hindsight: bool = False
