"""From the keys of a section `[samples.NAME]` to its sampler, and back. Each sampler knows its own keys."""

from dataclasses import asdict, fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from lmspark._config.fields import Names, distinct, known_keys, landmark, not_boolean
from lmspark._errors import LmsparkError, suggest
from lmspark._method.samplers import PAPER_SAMPLERS, SAMPLERS
from lmspark._method.samplers.base import KeyReaders, Sampler
from lmspark._spelling.values import status_word


def paper_samples() -> dict[str, dict[str, Any]]:
    """The samples of a config that names none."""
    return {method: {"method": method} for method in PAPER_SAMPLERS}


def sampler_class(keys: dict[str, Any]) -> type[Sampler]:
    """The class that the key `method` names."""
    method = str(keys.get("method", "")).strip().lower()
    if method not in SAMPLERS:
        raise LmsparkError(f"There is no method {method!r}. {suggest(method, SAMPLERS)}")
    return SAMPLERS[method]


def make_sampler(keys: dict[str, Any]) -> Sampler:
    """The sampler that a sample's keys describe. An unknown key or a bad value is an error."""
    kind: Any = sampler_class(keys)
    keys = known_keys(keys, {"method", *(field.name for field in fields(kind))})
    keys = {key: not_boolean(value) for key, value in keys.items() if key != "method"}
    keys = kind.read_keys(keys, KeyReaders(landmark, _covariate_names, _numbers_by_status))
    sampler: Sampler = _validator(kind).validate_python(keys)
    return sampler


def sampler_keys(sampler: Any) -> dict[str, Any]:
    """All of a sampler's keys that have a value, as JSON can hold them."""
    method = next(name for name, kind in SAMPLERS.items() if kind is type(sampler))
    keys = {key: value for key, value in asdict(sampler).items() if value is not None}
    return {"method": method, **sampler.storable_keys(keys)}


def checked_sample_keys(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys that a user gave for a sample, with the values that its sampler has made of them."""
    keys = {key.strip().lower(): value for key, value in keys.items()}
    return {key: value for key, value in sampler_keys(make_sampler(keys)).items() if key in keys}


@cache
def _validator(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _covariate_names(value: Any) -> list[str]:
    return TypeAdapter(Names).validate_python(value)


def _numbers_by_status(numbers: dict[str, Any]) -> dict[str, Any]:
    return {status: not_boolean(number) for status, number in distinct(numbers, status_word).items()}
