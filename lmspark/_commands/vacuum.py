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
    """Files deleted by table. The lock makes it safe: no task is writing files that it has yet to commit."""
    if not context.warehouse.exists:
        require(context, ["clean"])
    with lock(context.warehouse, [WHOLE]):
        context.reload()
        ours = {"runs", COEFFICIENTS, *(table for run in context.runs.values() for table in run.wrote)}
        stack, deleted = context.runs.get("stack"), {}
        for name in sorted(ours):
            if table := context.warehouse.find(name):
                paths = _unneeded(table, keep_hours, stack.read.get(name) if stack else None)
                if paths and not dry_run:
                    if not is_local(table.location):  # a run that stalled may have lost its lease to us
                        fence(table)
                    for path in paths:
                        table.files.fs.delete_file(path)
                deleted[name] = len(paths)
        if not dry_run:
            remove_copy(context.warehouse)
        return deleted


def _unneeded(table: StoredTable, keep_hours: int, stacked_from: int | None) -> list[str]:
    # The next refresh compares against the versions that the super dataset was built from.
    old = table.at(stacked_from) if stacked_from is not None and stacked_from < table.version else None
    # Delta only names them: its own deletion commits first, which a full disk would refuse.
    names = table.delta.vacuum(keep_hours, True, False, full=True, keep_versions=[old.version] if old else None)
    # It would also name deletion vectors that are in use, and a file whose vector has been replaced.
    live = {file.path for version in (table, old) if version for file in version.files.files}
    has_vectors = any(file.deleted for version in (table, old) if version for file in version.files.files)
    names = [name for name in set(names) if name not in live and not (has_vectors and name.endswith(".bin"))]
    infos = table.files.fs.get_file_info([f"{table.files.folder}/{name}" for name in names])
    return [info.path for info in infos if info.is_file]
