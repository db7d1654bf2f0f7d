"""The `sizes` stage: it writes `size_table`, the panel's rows counted by month and status."""

from lmspark._compute.frames import frame_of
from lmspark._context.context import Context
from lmspark._method.size_table import size_table
from lmspark._stages.stage import Built, Stage


def sizes_stage() -> Stage:
    return Stage(name="sizes", needs=["clean"], tables=["size_table"], build=_build, on_spark=True)


def _build(context: Context) -> Built:
    step = context.axis.step
    loan_counts = context.cleaned.loan_counts
    sizes = size_table(frame_of(context.workers.spark, loan_counts.shapes(step)), step)
    most_rows = len(loan_counts.months) * len(loan_counts.statuses)
    return Built(context.save("size_table", sizes, most_rows), {})
