"""Reclaim old versions and the files that failed attempts left."""

from lmspark._context.context import Context
from lmspark._run.runner import require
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
                names = table.delta.vacuum(keep_hours, True, False, full=True, keep_versions=needed)
                fs, folder = table.files.fs, table.files.folder
                files = [info for info in fs.get_file_info([f"{folder}/{path}" for path in names]) if info.is_file]
                for info in [] if dry_run else files:
                    fs.delete_file(info.path)
                deleted[name] = len(files)
        return deleted
