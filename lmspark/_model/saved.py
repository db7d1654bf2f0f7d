"""A fitted model as JSON, which holds numbers and text alone, and the table of all models' coefficients."""

import hashlib
import json
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import AfterValidator, BaseModel, Field, FiniteFloat, ValidationError

from lmspark._config.modelling import parsed
from lmspark._context.context import Context
from lmspark._context.sources import UnreadableSourceError
from lmspark._errors import LmsparkError
from lmspark._formula.basis import Basis
from lmspark._formula.terms import Formula
from lmspark._model.damage import check_whole
from lmspark._model.predicting.hazards import HazardModel
from lmspark._sources.files.locate import one_file
from lmspark._time.months import days_in
from lmspark._warehouse.commits import OvertakenError

COEFFICIENTS = "coefficients"
FORMAT, VERSION = "lmspark model", 1
_MAX_BYTES, _ATTEMPTS = 256 << 20, 20
_COLUMNS = "lmspark._formula.columns"  # imported late, since formulaic takes a second
COEFFICIENTS_SCHEMA = pa.schema(
    dict.fromkeys(("model", "event", "term"), pa.string()) | dict.fromkeys(("estimate", "se"), pa.float64())
)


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
    split: RecordedSplit | None = None  # the first files of this version lack it

    @property
    def recorded_split(self) -> RecordedSplit:
        """Its `split`, or else as much of it as the summary of its fit tells."""
        summary = {key: self.fit.get(key) for key in ("holdout", "through")}
        return self.split or RecordedSplit.model_validate(summary, strict=True)

    @cached_property
    def typed_formula(self) -> Formula:
        """Its formula, in which each text stands for its levels."""
        formula: Formula = import_module(_COLUMNS).with_texts(parsed(self.formula), self.texts)
        return formula

    @cached_property
    def basis(self) -> Basis:
        basis: Basis = import_module(_COLUMNS).basis_of(self.typed_formula, self.states, self.family == "cox")
        return basis

    @property
    def hazards(self) -> HazardModel:
        baseline = None if self.baseline is None else np.array(self.baseline)
        return HazardModel(np.array(self.estimates), np.array(self.means), baseline)

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.einsum("kaa->ka", np.array(self.covariance)).clip(0))


def fit_of(model: str) -> str:
    """Its stage."""
    return f"fit {model}"


def file_of(model: str) -> str:
    return f"models/{model}.json"


def _location(context: Context, name: str) -> str:
    return context.config.models[name].file or f"{context.warehouse.location}/{file_of(name)}"


def _read(location: str) -> bytes:
    entry = one_file(location)
    with entry.fs.open_input_stream(entry.path, compression=None) as stream:
        data: bytes = stream.read(min(entry.file_size, _MAX_BYTES))
    return data


def _bytes(context: Context, name: str) -> bytes:
    """The model's file as this command first read it, or last wrote it."""
    location = _location(context, name)
    return context.once(location, lambda: _read(location))


def store(context: Context, name: str, model: Saved) -> None:
    keys = model.model_dump()
    context.warehouse.write_json(file_of(name), keys)
    context.sources_read[_location(context, name)] = json.dumps(keys, indent=2).encode()


def digest(context: Context, name: str) -> str:
    return hashlib.sha256(_bytes(context, name)).hexdigest()


def load(context: Context, name: str) -> Saved:
    return parse(_bytes(context, name), _location(context, name))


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
        raise UnreadableSourceError(f"{location} is a model of version {version}, which is too new. Upgrade lmspark.")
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


def _damaged(location: str, cause: str) -> UnreadableSourceError:
    return UnreadableSourceError(
        f"{location} is damaged, or is no model that lmspark saved: {cause}. Copy it again from the models folder of "
        "the warehouse that fitted it, or fit it again."
    )


def keep_coefficients(context: Context) -> None:
    """The table follows the saved models. Fits that run side by side take turns."""
    for _ in range(_ATTEMPTS):
        context.warehouse.forget(COEFFICIENTS)
        stored, rows = context.warehouse.find(COEFFICIENTS), []
        for name in context.config.predicted:
            with suppress(LmsparkError):  # not fitted yet; and `predict` names a file that is damaged
                location = _location(context, name)
                model = parse(_read(location), location)  # read anew, since another fit may have ended meanwhile
                rows += [
                    dict(zip(COEFFICIENTS_SCHEMA.names, (name, event, *cells), strict=True))
                    for event, estimates, errors in zip(model.events, model.estimates, model.errors, strict=True)
                    for cells in zip(model.terms, estimates, errors.tolist(), strict=True)
                ]
        with suppress(LmsparkError):
            if stored and stored.files.read().to_pylist() == rows:
                return None
        with suppress(OvertakenError):
            return context.warehouse.put(COEFFICIENTS, pa.Table.from_pylist(rows, COEFFICIENTS_SCHEMA))
    raise OvertakenError(f"{context.warehouse.location}/{COEFFICIENTS}")
