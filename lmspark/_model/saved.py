"""A fitted model as JSON, which holds numbers and text alone. It loads and gives risks with no Spark or warehouse."""

import json
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, Field, FiniteFloat, ValidationError

from lmspark._config.modelling import parsed
from lmspark._errors import LmsparkError
from lmspark._formula.basis import Basis
from lmspark._formula.terms import Formula
from lmspark._model.damage import check_whole
from lmspark._model.families import family_named
from lmspark._model.families.base import Parameters
from lmspark._model.risks import HazardModel, Risks, risks_from_values
from lmspark._schemas.models import FamilyName
from lmspark._sources.files.locate import one_file
from lmspark._time.months import days_in

FORMAT = "lmspark model"
VERSION = 1
_MAX_BYTES = 256 << 20
_COLUMNS = "lmspark._formula.columns"  # imported late, since formulaic takes a second


def _date(text: str) -> str:
    days_in(text)  # refuses any other text
    return text


class RecordedSplit(BaseModel):
    """What a fit was kept from, and where its data ended. None is unknown, or for `through` that there was none."""

    seed: int | None = None
    holdout: Annotated[float, Field(ge=0, lt=1)] | None = None
    through: Annotated[str, AfterValidator(_date)] | int | None = None
    last_day: Annotated[str, AfterValidator(_date)] | None = None
    last_age: int | None = None


class Saved(BaseModel):
    """A fitted model, with the keys of its file. Its numbers are in the terms' own units."""

    format: str = FORMAT
    version: int = VERSION
    family: FamilyName
    formula: str
    step: str
    clock: str
    horizon: int  # the last month_after_landmark of the fitted rows
    events: list[str]
    terms: list[str]
    texts: list[str]  # the formula's names that are text
    definitions: dict[str, str | int | None]  # the config keys behind its derived covariates and series
    states: dict[str, dict[str, list[bool | int | FiniteFloat | str]]]  # knots, levels and scalings, by factor
    means: list[FiniteFloat]  # (terms,), over the fitted rows
    sds: list[FiniteFloat]  # (terms,)
    estimates: list[list[FiniteFloat]]  # (events, terms)
    covariance: list[list[list[FiniteFloat]]]  # (events, terms, terms)
    baseline: list[list[FiniteFloat]] | None = None  # (events, months from 2), for a loan at the terms' means
    fit: dict[str, Any] = {}  # the summary of its fit, which a file need not have
    split: RecordedSplit | None = None  # the first files of this version lack it

    @property
    def recorded_split(self) -> RecordedSplit:
        """The model's `split`, or else as much of it as the summary of its fit tells."""
        summary = {key: self.fit.get(key) for key in ("holdout", "through")}
        return self.split or RecordedSplit.model_validate(summary, strict=True)

    @cached_property
    def typed_formula(self) -> Formula:
        """The formula, in which each text stands for its levels."""
        formula: Formula = import_module(_COLUMNS).with_texts(parsed(self.formula), self.texts)
        return formula

    @cached_property
    def basis(self) -> Basis:
        """The formula with its knots, levels and scalings, which gives the design's columns."""
        basis: Basis = import_module(_COLUMNS).basis_of(self.typed_formula, self.states, self.has_baseline)
        return basis

    @property
    def has_baseline(self) -> bool:
        return family_named(self.family).has_baseline

    @property
    def hazard_model(self) -> HazardModel:
        baseline = None if self.baseline is None else np.array(self.baseline)
        return HazardModel(
            family_named(self.family), Parameters(np.array(self.estimates), np.array(self.means), baseline)
        )

    @property
    def errors(self) -> np.ndarray:
        """The estimates' standard errors, as (events, terms)."""
        return np.sqrt(np.array(self.covariance).diagonal(axis1=1, axis2=2).clip(0))

    def risks(self, values: Mapping[str, ArrayLike], months: int) -> Risks:
        """Some loans' risks over so many months after their landmark.

        `values` has each name of the formula but month_after_landmark, as (loans,) or as (months, loans).
        """
        if not 1 <= months < self.horizon:
            raise LmsparkError(f"The model gives risks for 1 to {self.horizon - 1} {self.step}s. Ask for so many.")
        return risks_from_values(self.hazard_model, self.basis, self.texts, values, months)


def load(location: str) -> Saved:
    """The model in the file at a path or an address."""
    return parse(read_bytes(location), location)


def read_bytes(location: str) -> bytes:
    entry = one_file(location)
    with entry.fs.open_input_stream(entry.path, compression=None) as stream:
        data: bytes = stream.read(min(entry.file_size, _MAX_BYTES))
    return data


def parse(data: bytes, location: str) -> Saved:
    """The model in a file's bytes. Anything that no fit could have written is refused, and the key is named."""
    try:
        keys = json.loads(data)
    except (ValueError, RecursionError):
        raise _damaged(location, "it is not JSON") from None
    if not isinstance(keys, dict) or keys.get("format") != FORMAT:
        raise _damaged(location, f'its format is not "{FORMAT}"')
    version = keys.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(location, "it has no version number")
    if version > VERSION:
        raise LmsparkError(f"{location} is a model of version {version}, which is too new. Upgrade lmspark.")
    try:
        model = Saved.model_validate(keys, strict=True)
        check_whole(model)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = "is missing" if fault["type"] == "missing" else "holds a value of the wrong kind"
        raise _damaged(location, f"{fault['loc'][0]} {cause}") from None
    except (ValueError, OverflowError) as error:  # ours, and NumPy's for numbers that it cannot work with
        raise _damaged(location, str(error).rstrip(".")) from None
    return model


def _damaged(location: str, cause: str) -> LmsparkError:
    return LmsparkError(
        f"{location} is damaged, or is no model that lmspark saved: {cause}. Copy it again from the models folder of "
        "the warehouse that fitted it, or fit it again."
    )
