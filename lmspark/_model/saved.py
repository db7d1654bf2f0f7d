"""A fitted model as JSON, which holds numbers and text alone, and the table of all models' coefficients."""

import hashlib
import json
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import BaseModel, FiniteFloat, ValidationError

from lmspark._config.modelling import parsed
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._model.formula.basis import Basis
from lmspark._model.predicting.hazards import Hazards
from lmspark._sources.files.locate import one_file
from lmspark._warehouse.commits import OvertakenError

COEFFICIENTS = "coefficients"
FORMAT, VERSION = "lmspark model", 1
_MAX_BYTES, _ATTEMPTS = 256 << 20, 20
_SCHEMA = pa.schema(
    dict.fromkeys(("model", "event", "term"), pa.string()) | dict.fromkeys(("estimate", "se"), pa.float64())
)


class Saved(BaseModel):
    """Lists go by event, then by term."""

    format: str = FORMAT
    version: int = VERSION
    family: Literal["logit", "cox"]
    formula: str
    step: str
    clock: str
    horizon: int  # the last month_after_landmark of the fitted rows
    events: list[str]
    terms: list[str]
    texts: list[str]  # the formula's names that are text
    definitions: dict[str, str | int | None]  # the config keys behind its derived covariates and series
    states: dict[str, dict[str, list[bool | int | FiniteFloat | str]]]
    means: list[FiniteFloat]
    sds: list[FiniteFloat]
    estimates: list[list[FiniteFloat]]
    covariance: list[list[list[FiniteFloat]]]
    baseline: list[list[FiniteFloat]] | None = None  # Cox's, by month from 2, for a loan at the terms' means
    fit: dict[str, Any] = {}

    @cached_property
    def basis(self) -> Basis:
        columns = import_module("lmspark._model.formula.columns")
        basis: Basis = columns.basis_of(
            columns.with_texts(parsed(self.formula), self.texts), self.states, self.family == "cox"
        )
        return basis

    @property
    def hazards(self) -> Hazards:
        baseline = None if self.baseline is None else np.array(self.baseline)
        return Hazards(np.array(self.estimates), np.array(self.means), baseline)

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("kaa->ka", np.array(self.covariance)).clip(0))

    def _is_whole(self) -> bool:
        events, terms, basis = len(self.events), len(self.terms), self.basis
        shapes = [np.array(its).shape for its in (self.means, self.estimates, self.covariance, self.baseline)]
        baseline = (events, self.horizon - 1) if self.family == "cox" else ()
        for factor in basis.formula.factors.values():
            for node in factor.scalings:
                _, _ = map(float, self.states[str(node.value)]["scaling"])
            if not np.isfinite(basis.spread(factor, np.zeros(1))).all():
                return False
        return (
            [*basis.columns] == self.terms
            and shapes == [(terms,), (events, terms), (events, terms, terms), baseline]
            and len({*self.events}) == events
            and (self.baseline is None or np.min(self.baseline) >= 0)
        )


def fit_of(model: str) -> str:
    """Its stage."""
    return f"fit {model}"


def file_of(model: str) -> str:
    return f"models/{model}.json"


def _location(context: Context, name: str) -> str:
    return context.config.models[name].file or f"{context.warehouse.location}/{file_of(name)}"


def _bytes(location: str) -> bytes:
    entry = one_file(location)
    with entry.fs.open_input_stream(entry.path, compression=None) as stream:
        data: bytes = stream.read(min(entry.file_size, _MAX_BYTES))
    return data


def digest(context: Context, name: str) -> str:
    return hashlib.sha256(_bytes(_location(context, name))).hexdigest()


def load(context: Context, name: str) -> Saved:
    location = _location(context, name)
    try:
        keys = json.loads(_bytes(location))
        if keys["format"] != FORMAT or keys["version"] < 1:
            raise ValueError
        if keys["version"] > VERSION:
            raise LmsparkError(
                f"{location} is a model of version {keys['version']}, which is too new. Upgrade lmspark."
            )
        model = Saved.model_validate(keys)
        with suppress(LmsparkError), np.errstate(all="ignore"):
            if model._is_whole():
                return model
    except LmsparkError:
        raise
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError, ValidationError):
        pass
    raise LmsparkError(
        f"{location} is damaged, or is no model that lmspark saved. Copy it again from the models folder of the "
        "warehouse that fitted it, or fit it again."
    )


def keep_coefficients(context: Context) -> None:
    """The table follows the saved models. Fits that run side by side take turns."""
    for _ in range(_ATTEMPTS):
        context.warehouse.forget(COEFFICIENTS)
        stored, rows = context.warehouse.find(COEFFICIENTS), []
        for name in context.config.predicted:
            with suppress(LmsparkError):  # not fitted yet; and `predict` names a file that is damaged
                model = load(context, name)
                rows += [
                    dict(zip(_SCHEMA.names, (name, event, *cells), strict=True))
                    for event, estimates, errors in zip(model.events, model.estimates, model.errors, strict=True)
                    for cells in zip(model.terms, estimates, errors.tolist(), strict=True)
                ]
        with suppress(LmsparkError):
            if stored and stored.files.read().to_pylist() == rows:
                return None
        with suppress(OvertakenError):
            return context.warehouse.put(COEFFICIENTS, pa.Table.from_pylist(rows, _SCHEMA))
    raise OvertakenError(f"{context.warehouse.location}/{COEFFICIENTS}")


def definitions(context: Context, sources: list[str]) -> dict[str, str | int | None]:
    used = context.config.texts.used_by(sources)
    lags = {f"macro.{keys.name}.lag": keys.lag for keys in context.config.macro if keys.name in used}
    return {**context.config.texts.settings(sources), **lags}
