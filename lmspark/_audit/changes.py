"""Whether a table still holds what a run left in it."""

from lmspark._context.context import Context
from lmspark._warehouse.runs import Run


def altered_table(context: Context, run: Run) -> str | None:
    """A table that is no longer as the run left it."""
    for name, version in run.wrote.items():
        table = context.warehouse.find(name)
        if not table or table.id != run.basis["tables"][name] or not table.unchanged_since(version):
            return name
    return None
