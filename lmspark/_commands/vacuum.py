"""Reclaim old versions and the files that failed attempts left."""

from lmspark._context.context import Context
from lmspark._context.table_input import remove_copy
from lmspark._run.freshness import require
from lmspark._stages.models import COEFFICIENTS
from lmspark._storage import is_local
from lmspark._warehouse.commits import fence
from lmspark._warehouse.locks import WHOLE, lock
from lmspark._warehouse.tables import StoredTable


def vacuum(context: Context, keep_hours: int, dry_run: bool) -> dict[str, int]:
    """Delete the files that no version of the last `keep_hours` needs, and return their count for each table.

    The lock makes it safe: no task is writing files that it has yet to commit.
    """
    if not context.warehouse.exists:
        require(context, ["clean"])
    with lock(context.warehouse, [WHOLE]):
        context.reload()
        our_tables = {"runs", COEFFICIENTS, *(table for run in context.runs.values() for table in run.wrote)}
        stack_run = context.runs.get("stack")
        stacked_from = stack_run.read if stack_run else {}
        deleted = {}
        for name in sorted(our_tables):
            if table := context.warehouse.find(name):
                paths = _unneeded_files(table, keep_hours, stacked_from.get(name))
                if paths and not dry_run:
                    _delete(table, paths)
                deleted[name] = len(paths)
        if not dry_run:
            remove_copy(context.warehouse)
        return deleted


def _delete(table: StoredTable, paths: list[str]) -> None:
    if not is_local(table.location):  # a run that stalled may have lost its lease to us, and must fail to commit
        fence(table)
    for path in paths:
        table.files.fs.delete_file(path)


def _unneeded_files(table: StoredTable, keep_hours: int, stacked_from: int | None) -> list[str]:
    """The paths of the table's files that neither a recent version nor the version `stacked_from` has.

    The super dataset was built from that version, and its next refresh compares against it.
    """
    pinned = table.at(stacked_from) if stacked_from is not None and stacked_from < table.version else None
    # Delta only names the files: its own deletion commits first, which a full disk would refuse.
    candidates = table.delta.vacuum(
        keep_hours,
        dry_run=True,
        enforce_retention_duration=False,
        full=True,
        keep_versions=[pinned.version] if pinned else None,
    )
    # It would also name deletion vectors that are in use, and a file whose vector has been replaced.
    live_files = [*table.files.files, *pinned.files.files] if pinned else table.files.files
    names = set(candidates) - {file.path for file in live_files}
    if any(file.deleted for file in live_files):
        names = {name for name in names if not name.endswith(".bin")}
    infos = table.files.fs.get_file_info([f"{table.files.folder}/{name}" for name in names])
    return [info.path for info in infos if info.is_file]
