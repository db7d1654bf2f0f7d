"""The `sizes` stage."""

from lmspark._compute.frames import frame_of
from lmspark._context.context import Context
from lmspark._method.size_table import size_table
from lmspark._stages.stage import Built, Stage


def sizes_stage() -> Stage:
    def build(context: Context) -> Built:
        step = context.axis.step
        sizes = size_table(frame_of(context.workers.spark, context.cleaned.loan_counts.shapes(step)), step)
        return Built(context.save("size_table", sizes, context.cleaned.loan_counts.sizes().size), {})

    return Stage("sizes", ["clean"], ["size_table"], build, on_spark=True)
