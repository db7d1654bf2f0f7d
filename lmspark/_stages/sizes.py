"""The `sizes` stage."""

from lmspark._context.context import Context
from lmspark._method.size_table import size_table
from lmspark._stages.stage import Built, Stage


def sizes_stage() -> Stage:
    def build(context: Context) -> Built:
        return Built(context.save("size_table", size_table(context.loans, context.axis.step)), {})

    return Stage("sizes", ["clean"], ["size_table"], build)
