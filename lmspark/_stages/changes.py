"""Whether a table still holds what a run left in it, whatever upkeep, such as compaction, was done since.

The cheapest evidence that exists decides: the version, the list of files, the log, and last the rows.
"""

from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._stages.datasets import as_built, dataset_checks, dataset_of, scan
from lmspark._warehouse.runs import Run
from lmspark._warehouse.tables import StoredTable

# Whether a table is intact, by the id of the build that wrote it. The rows may take long to read, so it is kept.
_IS_INTACT: WeakKeyDictionary[StoredTable, dict[str, bool]] = WeakKeyDictionary()


class _Sighting(NamedTuple):
    """What a table was like when it was last known to be intact. It is stored as `_seen/TABLE.json`."""

    build: str  # the id of the build that wrote the table
    version: int
    files: str  # the fingerprint of its list of files
    columns: list[str]
    digest: int | None  # a checksum of its rows, or None if they were not read


def altered_table(context: Context, run: Run) -> str | None:
    """The name of a table that is no longer as the run left it, or None if all are intact."""
    for name in run.wrote:
        table = context.warehouse.find(name)
        if not table or table.id != run.basis["tables"][name]:
            return name
        answers = _IS_INTACT.setdefault(table, {})
        if run.build not in answers:
            answers[run.build] = _is_intact(context, run, name, table)
        if not answers[run.build]:
            return name
    return None


def remember(context: Context, run: Run) -> None:
    """Note what the run's tables are like while they are intact, for when Delta's log no longer tells."""
    for name in run.wrote:
        table = context.warehouse.table(name)
        last = _last_sighting(context, run, name)
        if last and last.version == table.version:
            continue
        with suppress(OSError, LmsparkError):  # it is only evidence, and `verify` reports a damaged file
            if dataset_of(run.stage):
                digest = None  # a dataset has too many rows for one
            elif last and last.digest:
                digest = last.digest
            else:
                digest = table.digest
            sighting = _Sighting(run.build, table.version, table.fingerprint, table.columns, digest)
            context.warehouse.write_json(f"_seen/{name}.json", sighting._asdict())


def known_digest(context: Context, run: Run, name: str) -> int | None:
    """The checksum of a table's rows as the run wrote them, if it was noted."""
    sighting = _last_sighting(context, run, name)
    return sighting.digest if sighting else None


def _last_sighting(context: Context, run: Run, name: str) -> _Sighting | None:
    """The stored sighting of a table, unless it is missing, damaged or of another build."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = context.warehouse.read_json(f"_seen/{name}.json")
        if stored["build"] == run.build:
            return _Sighting(*(stored[field] for field in _Sighting._fields))
    return None


def _is_intact(context: Context, run: Run, name: str, table: StoredTable) -> bool:
    written_version = run.wrote[name]
    if table.version <= written_version:
        return table.version == written_version
    sighting = _last_sighting(context, run, name)
    if not sighting and (as_written := table.at(written_version)):
        sighting = _Sighting(run.build, written_version, as_written.fingerprint, as_written.columns, None)
    if sighting and sighting.columns != table.columns:
        return False
    with suppress(LmsparkError):
        if sighting and sighting.files == table.fingerprint:
            return True
        was_rewritten = table.rewritten_since(sighting.version if sighting else written_version)
        if was_rewritten is not None:
            return not was_rewritten
        if dataset := dataset_of(run.stage):
            return _passes_its_checks(context, dataset)
        if sighting and sighting.digest is not None:
            return bool(sighting.digest == table.digest)
    return False


def _passes_its_checks(context: Context, dataset: str) -> bool:
    """Whether a dataset's rows are still those that follow from the loans. It has too many for a checksum."""
    built = as_built(context, dataset)
    with context.workers.without_spark():
        audit = scan(context, [built])[dataset]
    return all(check.passed for check in dataset_checks(context, built, audit))
