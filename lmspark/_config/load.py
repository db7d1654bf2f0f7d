"""One config from a file or the warehouse's stored one, and the flags on top."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lmspark._config.model import Config, paper_samples
from lmspark._errors import LmsparkError
from lmspark._sources.files.text import encoding_of, to_utf8
from lmspark._storage import absolute

_MAX_BYTES = 1 << 20
_OTHER_INPUT = {"input.paths": "table", "input.table": "paths"}  # a flag for one replaces the other
_PATHS = (  # the keys that hold paths; * stands for any name
    "warehouse",
    "input.paths",
    "input.subjects",
    "input.subjects.path",
    "macro.path",
    "models.*.file",
    "models.*.predictions",
    "scenarios.*.*",
)
Keys = dict[str, Any]


@dataclass(frozen=True)
class Flags:
    """What a command or a Python call says about its config."""

    conf: Path | None = None
    warehouse: str | None = None
    sets: Sequence[str] = ()
    inputs: Sequence[str] = ()
    format: str | None = None
    keys: Mapping[str, Any] | None = None  # from Python, in place of a file
    rows: bool = False  # a DataFrame is the input


def load_config(flags: Flags, stored: Callable[[str], Keys | None], notice: Callable[[str], None]) -> Config:
    """The config of one command. `stored` gives the keys that the warehouse at a location holds, if any."""
    if flags.conf:
        base = _read(flags.conf, notice)
    elif flags.inputs or flags.keys is not None:
        base = _plain(flags.keys or {})
    else:
        location = _with_flags({}, flags).get("warehouse")
        base = (stored(location) if isinstance(location, str) else None) or {}
    config = _validate(_with_flags(base, flags), flags)
    if flags.rows:
        config.input.paths, config.input.table = [], None
    elif not config.input.paths and not config.input.table:
        before = (stored(config.warehouse) or {}).get("input", {})
        config.input.paths, config.input.table = before.get("paths", []), before.get("table")
    return config


def _plain(value: Any) -> Any:
    """Python's values as TOML would give them. None leaves a key out."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def explain(error: ValidationError) -> str:
    """A sentence for each fault in the keys."""
    lines = []
    for fault in error.errors():
        key = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        if fault["type"] == "value_error":
            lines.append(f"{key}: {fault['ctx']['error']}" if key else str(fault["ctx"]["error"]))
        elif fault["type"] == "missing":
            lines.append(f"{key} is missing, and has no default. Add it.")
        elif fault["type"] in ("model_type", "dict_type"):
            lines.append(f"{key} is {fault['input']!r}. It should be a table of keys.")
        else:
            lines.append(f"{key} is {fault['input']!r}. {fault['msg'].replace('Input', 'It', 1)}.")
    return " ".join(lines)


def _validate(keys: Keys, flags: Flags) -> Config:
    try:
        config = Config.model_validate({"warehouse": "", **keys})
    except ValidationError as error:
        places = []
        if flags.conf:
            places.append(str(flags.conf))
        if flags.sets or flags.format:
            places.append("the flags")
        if flags.keys is not None:
            places.append("the config")
        raise LmsparkError(f"In {' or '.join(places) or 'the stored config'}: {explain(error)}") from None
    if not config.warehouse:
        raise LmsparkError("No warehouse is named. Give --warehouse DIR, or set warehouse in the config.")
    return config


def _read(path: Path, notice: Callable[[str], None]) -> Keys:
    """A TOML file's keys, with its paths made absolute."""
    notices: set[str] = set()
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise LmsparkError(f"{path} cannot be read: {error.strerror}. Check --conf.") from None
    if len(data) > _MAX_BYTES:
        raise LmsparkError(f"{path} is over 1 MiB, too large for a config. Check --conf.")
    text = to_utf8(data, encoding_of(data, None), str(path), notices, fix="Save it as UTF-8").decode()
    for message in notices:
        notice(message)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    text = re.sub(r"(?m)^([\w. \xa0]+=[ \xa0]*)", lambda key: key[0].replace("\xa0", " "), text)  # pasted from a page
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise LmsparkError(
            f"{path} is not valid TOML: {error}. Text and months go in straight quotes, a path with "
            "backslashes in single quotes, and numbers take a decimal point."
        ) from None
    return _with_absolute_paths(keys, path.absolute().parent)


def _key_in(table: Keys, key: str) -> str:
    """A key as the table spells it, in whatever letter case."""
    return next((spelt for spelt in table if spelt.lower() == key.lower()), key)


def _with_absolute_paths(keys: Keys, base: Path) -> Keys:
    """The keys with each path made absolute against `base`."""

    def fix(node: Any, *route: str) -> Any:
        if isinstance(node, list):
            return [fix(item, *route) for item in node]
        if route[:1] == ("*",) and isinstance(node, dict):
            return {key: fix(item, *route[1:]) for key, item in node.items()}
        if route and isinstance(node, dict) and (key := _key_in(node, route[0])) in node:
            return {**node, key: fix(node[key], *route[1:])}
        if route or not isinstance(node, str):
            return node
        if not node.strip() or any(ord(letter) < 32 for letter in node):
            raise LmsparkError(f"{node!r} is not a path. Write one, in single quotes if it has backslashes.")
        return absolute(node, base)

    for route in _PATHS:
        keys = fix(keys, *route.split("."))
    return keys


def _with_flags(keys: Keys, flags: Flags) -> Keys:
    """The keys with the flags' values set in them."""
    changes = [_assignment(text) for text in flags.sets]
    if flags.warehouse is not None:
        changes.append((["warehouse"], flags.warehouse))
    if flags.format is not None:
        changes.append((["input", "format"], flags.format))
    if flags.inputs:
        changes.append((["input", "paths"], list(flags.inputs)))
    if _key_in(keys, "samples") not in keys:
        keys = {**keys, "samples": paper_samples()}
    for route, value in changes:
        keys = _assign(keys, route, value)
        if value and (other := _OTHER_INPUT.get(".".join(route).lower())):
            keys = _assign(keys, ["input", other], None)
    return _with_absolute_paths(keys, Path.cwd())


def _assignment(text: str) -> tuple[list[str], Any]:
    """The route of keys and the value of one --set."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise LmsparkError(f"--set {text} is not key=value. Write, say, --set stack.horizon=36.")
    try:
        route, node = [], tomllib.loads(f"{key} = 0")
        while isinstance(node, dict):
            [(part, node)] = node.items()
            route.append(part)
    except ValueError:
        route = key.split(".")
    try:
        [parsed] = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        if value.startswith(("[", "{")):
            raise LmsparkError(
                f"--set {text} is not valid TOML. Quote the text inside, as in --set 'stack.covariates=[\"rate\"]'."
            ) from None
        return route, value or None
    return route, parsed


def _assign(table: Any, route: list[str], value: Any) -> Keys:
    """A copy of the table with the value set at a route of keys. None takes the key out."""
    if not isinstance(table, dict):
        raise LmsparkError(f"--set cannot reach {'.'.join(route)} inside a list or a value. Set all of it.")
    key = _key_in(table, route[0])
    inner = _assign(table.get(key, {}), route[1:], value) if route[1:] else value
    return {name: item for name, item in {**table, key: inner}.items() if item is not None}
