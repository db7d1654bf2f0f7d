"""The files of the config's models as one command sees them, and the table of all their coefficients."""

import hashlib
import json
from contextlib import suppress
from typing import Any

import pyarrow as pa

from lmspark._context.context import Context
from lmspark._context.sources import UnreadableSourceError
from lmspark._errors import LmsparkError
from lmspark._model import saved
from lmspark._model.saved import Saved
from lmspark._schemas.models import COEFFICIENTS, COEFFICIENTS_SCHEMA
from lmspark._warehouse.commits import OvertakenError

_ATTEMPTS = 20


def fit_of(model: str) -> str:
    """The name of the stage that fits a model."""
    return f"fit {model}"


def file_of(model: str) -> str:
    """The path of a fitted model within its warehouse."""
    return f"models/{model}.json"


def load_model(context: Context, name: str) -> Saved:
    data = _bytes(context, name)
    try:
        return saved.parse(data, _location(context, name))
    except LmsparkError as error:  # the file is there, so it must not count as gone
        raise UnreadableSourceError(str(error)) from None


def store_model(context: Context, name: str, model: Saved) -> None:
    keys = model.model_dump()
    context.warehouse.write_json(file_of(name), keys)
    context.sources_read[_location(context, name)] = json.dumps(keys, indent=2).encode()


def model_digest(context: Context, name: str) -> str:
    return hashlib.sha256(_bytes(context, name)).hexdigest()


def _location(context: Context, name: str) -> str:
    return context.config.models[name].file or f"{context.warehouse.location}/{file_of(name)}"


def _bytes(context: Context, name: str) -> bytes:
    """The model's file as this command first read it, or last wrote it."""
    location = _location(context, name)
    return context.once(location, lambda: saved.read_bytes(location))


def keep_coefficients(context: Context) -> None:
    """Make the table `coefficients` follow the saved models. Fits that run side by side take turns."""
    for _ in range(_ATTEMPTS):
        context.warehouse.forget(COEFFICIENTS)
        stored = context.warehouse.find(COEFFICIENTS)
        rows = []
        for name in context.config.predicted:
            with suppress(LmsparkError):  # not fitted yet; and `predict` names a file that is damaged
                model = saved.load(_location(context, name))  # read anew, since another fit may have ended meanwhile
                rows += _coefficient_rows(name, model)
        with suppress(LmsparkError):
            if stored and stored.files.read().to_pylist() == rows:
                return
        with suppress(OvertakenError):
            context.warehouse.put(COEFFICIENTS, pa.Table.from_pylist(rows, COEFFICIENTS_SCHEMA))
            return
    raise OvertakenError(f"{context.warehouse.location}/{COEFFICIENTS}")


def _coefficient_rows(name: str, model: Saved) -> list[dict[str, Any]]:
    return [
        {"model": name, "event": event, "term": term, "estimate": estimate, "se": error}
        for event, estimates, errors in zip(model.events, model.estimates, model.errors.tolist(), strict=True)
        for term, estimate, error in zip(model.terms, estimates, errors, strict=True)
    ]
