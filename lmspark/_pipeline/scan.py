"""Read stored datasets in Spark's tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from lmspark._arrow.audit import Audit, Auditor, tally_original
from lmspark._arrow.segments import Segments
from lmspark._arrow.slices import Slice
from lmspark._method.covariates import Macro
from lmspark._method.names import ORIGINAL
from lmspark._pipeline.context import Context
from lmspark._pipeline.datasets import Dataset, book

Work = Callable[[Slice, Audit], None]


def scan(
    context: Context,
    datasets: Sequence[Dataset],
    segments: Segments | None = None,
    segment_macro: Macro | None = None,
    original: bool = False,
) -> dict[str, Audit]:
    """One job for all the datasets, and for the unstacked loans too if `original`."""
    segments, work, slices = segments or Segments(), dict[str, Work](), dict(context.slices)
    known = {part.month for part in slices}
    for dataset in datasets:
        table = context.warehouse.table(dataset.table).files
        its_book = book(context, (segment_macro or {}) | dataset.macro)
        weigh = dataset.sampler.weigher(context.census, dataset.landmarks)
        design = dataset.sampler.design
        work[dataset.name] = Auditor(
            its_book, table, dataset.landmarks, dataset.covariates, design, weigh, segments
        ).audit
        # A row that was moved to an origination month without loans is still read.
        slices |= {Slice(file.month): 0 for file in table.files if file.month not in known}  # type: ignore[arg-type]
    if original:
        its_book = replace(book(context, {}), macro=segment_macro or {})
        work[ORIGINAL] = partial(tally_original, its_book, context.config.stack.grid(), segments)

    audits = _run(context, work, slices) if work else {}
    for dataset in datasets:
        context.audits[dataset.table, context.warehouse.table(dataset.table).version] = audits[dataset.name]
    return audits


def _run(context: Context, work: Mapping[str, Work], slices: dict[Slice, int]) -> dict[str, Audit]:
    def task(parts: list[Slice]) -> Iterator[tuple[str, Audit]]:
        for name, do in work.items():
            audit = Audit()
            for part in parts:
                do(part, audit)
            audit.ends.settle()
            yield name, audit

    audits = {name: Audit() for name in work}
    for name, audit in context.run_tasks(slices, task):
        audits[name].merge(audit)
    return audits
