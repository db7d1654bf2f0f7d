"""Whether a table still holds what a run left in it, whatever upkeep has been done since.

The cheapest evidence that exists decides: the version, the list of files, the log, and last the rows.
"""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._stages.datasets import as_built, dataset_checks, dataset_of, scan
from lmspark._warehouse.runs import Run
from lmspark._warehouse.tables import StoredTable

_ANSWERS: WeakKeyDictionary[StoredTable, dict[str, bool]] = WeakKeyDictionary()  # by build


def altered_table(context: Context, run: Run) -> str | None:
    """A table that is no longer as the run left it."""
    for name in run.wrote:
        table = context.warehouse.find(name)
        if not table or table.id != run.basis["tables"][name]:
            return name
        answers = _ANSWERS.setdefault(table, {})
        if run.build not in answers:
            answers[run.build] = _is_intact(context, run, name, table)
        if not answers[run.build]:
            return name
    return None


def remember(context: Context, run: Run) -> None:
    """Note what the run's tables are like while they are intact, for when Delta's log no longer tells."""
    for name in run.wrote:
        table, seen = context.warehouse.table(name), _seen(context, run, name)
        if seen.get("version") != table.version:
            note = {"build": run.build, "version": table.version, "files": table.fingerprint, "columns": table.columns}
            with suppress(OSError, LmsparkError):  # it is only evidence, and `verify` reports a damaged file
                note["digest"] = None if dataset_of(run.stage) else seen.get("digest") or table.digest
                context.warehouse.write_json(f"_seen/{name}.json", note)


def known_digest(context: Context, run: Run, name: str) -> int | None:
    digest: int | None = _seen(context, run, name).get("digest")
    return digest


def _seen(context: Context, run: Run, name: str) -> dict[str, Any]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        seen: dict[str, Any] = context.warehouse.read_json(f"_seen/{name}.json")
        if seen["build"] == run.build and {"version", "files", "columns", "digest"} <= seen.keys():
            return seen
    return {}


def _is_intact(context: Context, run: Run, name: str, table: StoredTable) -> bool:
    if table.version <= run.wrote[name]:
        return table.version == run.wrote[name]
    seen = _seen(context, run, name)
    if not seen and (then := table.at(run.wrote[name])):
        seen = {"files": then.fingerprint, "columns": then.columns}
    if seen and seen["columns"] != table.columns:
        return False
    with suppress(LmsparkError):
        if seen and seen["files"] == table.fingerprint:
            return True
        if (rewritten := table.rewritten_since(seen.get("version", run.wrote[name]))) is not None:
            return not rewritten
        if dataset := dataset_of(run.stage):  # too many rows for a digest, but each follows from the loans
            built = as_built(context, dataset)
            with context.workers.without_spark():
                audit = scan(context, [built])[dataset]
            return all(check.passed for check in dataset_checks(context, built, audit))
        return "digest" in seen and bool(seen["digest"] == table.digest)
    return False
