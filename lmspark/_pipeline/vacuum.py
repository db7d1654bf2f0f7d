"""Reclaim old versions and the files that failed attempts left."""

from contextlib import suppress

from lmspark._pipeline.context import Context
from lmspark._pipeline.runner import require
from lmspark._warehouse.locks import WHOLE, lock


def vacuum(context: Context, keep_hours: int, dry_run: bool) -> dict[str, int]:
    """Files deleted by table. The lock makes it safe: no task is writing files that it has yet to commit."""
    if not context.warehouse.exists:
        require(context, ["clean"])
    with lock(context.warehouse, [WHOLE]):
        context.reload()
        ours = {"runs", *(table for run in context.runs.values() for table in run.wrote)}
        stack, deleted = context.runs.get("stack"), {}
        for name in sorted(ours):
            if table := context.warehouse.find(name):
                # The next refresh compares against the versions that the super dataset was built from.
                needed = [stack.read[name]] if stack and stack.read.get(name, table.version) < table.version else None
                # Delta only names them: its own deletion commits first, which a full disk would refuse.
                files = table.delta.vacuum(keep_hours, True, False, full=True, keep_versions=needed)
                for path in [] if dry_run else files:
                    with suppress(FileNotFoundError):
                        table.files.fs.delete_file(f"{table.files.folder}/{path}")
                deleted[name] = len(files)
        return deleted
