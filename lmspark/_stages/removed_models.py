"""Clear away the tables and files of models that the config no longer has.

Only what lmspark itself wrote is touched, and nothing that the config still names as a source. A saved model may
have taken hours to fit, so it is moved aside and not deleted. The caller holds the lock of the whole warehouse.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pyarrow.fs import FileSelector

from lmspark._context.catalog import unregister
from lmspark._context.context import Context
from lmspark._stages.models import COEFFICIENTS, COEFFICIENTS_SCHEMA, file_of, fit_of
from lmspark._stages.stage import Stage
from lmspark._storage import is_local
from lmspark._warehouse.warehouse import WarehouseStore

_ASIDE = "_removed_models"


def clear_removed_models(context: Context, stages: Mapping[str, Stage]) -> None:
    """Delete the tables, and move aside the saved models, that none of the config's `stages` keeps up."""
    for name in _unneeded_tables(context, stages):
        if not _is_source(context, name):
            unregister(context, name)
            _delete_table(context.warehouse, name)
            context.display.note(f"Removed the table {name}, as no model in the config gives it.")
    for stage, run in context.runs.items():
        model = stage.removeprefix(fit_of(""))
        file = file_of(model)
        is_removed_fit = stage == fit_of(model) and stage not in stages
        if is_removed_fit and not _is_source(context, file):
            _move_aside(context, model, run.basis["sources"].get(file))


def _unneeded_tables(context: Context, stages: Mapping[str, Stage]) -> Iterator[str]:
    """The models' tables that no stage keeps up any more. One that another tool has put in its place is not ours."""
    for stage in ("predict", "score"):
        if stage in context.runs and stage not in stages:
            for name, written_id in context.runs[stage].basis["tables"].items():
                table = context.warehouse.find(name)
                if table and table.id == written_id:
                    yield name
    had_models = any(stage == "predict" or stage.startswith(fit_of("")) for stage in context.runs)
    if had_models and "predict" not in stages:
        table = context.warehouse.find(COEFFICIENTS)
        if table and table.files.schema.names == COEFFICIENTS_SCHEMA.names:
            yield COEFFICIENTS


def _is_source(context: Context, name: str) -> bool:
    """Whether a path in the config leads to this file or folder of the warehouse, as a model's `file` may."""
    target = _resolved(f"{context.warehouse.location}/{name}")
    paths = (_resolved(text) for text in _texts(context.config.stored()) if "/" in text)
    return any(path == target or path.startswith(f"{target}/") for path in paths)


def _resolved(location: str) -> str:
    """A location with its links followed, if it is an absolute local path."""
    return os.path.realpath(location) if location.startswith("/") and is_local(location) else location


def _texts(value: Any) -> Iterator[str]:
    """Every string in a config's nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _delete_table(warehouse: WarehouseStore, name: str) -> None:
    """Delete the log first, from its newest entry back, so that no version ever names a file that is gone."""
    folder = f"{warehouse.folder}/{name}"
    files = [info.path for info in warehouse.fs.get_file_info(FileSelector(folder, recursive=True)) if info.is_file]
    log = [path for path in files if path.startswith(f"{folder}/_delta_log/")]
    for path in [*sorted(log, reverse=True), *set(files).difference(log)]:
        warehouse.fs.delete_file(path)
    with suppress(FileNotFoundError, NotImplementedError):  # a store may have no folders to delete
        warehouse.fs.delete_dir(folder)
    warehouse.forget(name)


def _move_aside(context: Context, model: str, fitted_digest: str | None) -> None:
    """Move a saved model out of the folder models, if it is still the one that its fit wrote."""
    warehouse = context.warehouse
    path = f"{warehouse.folder}/{file_of(model)}"
    if not warehouse.fs.get_file_info(path).is_file:
        return
    with warehouse.fs.open_input_stream(path, compression=None) as stream:
        data = stream.read()
    digest = hashlib.sha256(data).hexdigest()
    if digest != fitted_digest:
        return
    aside = f"{_ASIDE}/{model}-{digest[:8]}.json"
    warehouse.write_json(aside, json.loads(data))
    warehouse.fs.delete_file(path)
    context.display.note(f"Moved {file_of(model)} to {aside}, as the config no longer fits that model.")
