"""Read stored datasets in Spark's tasks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

from lmspark._audit.audit import Audit, Auditor, tally_original
from lmspark._audit.segments import Segments
from lmspark._context.context import Context
from lmspark._method.covariates import Macro
from lmspark._method.names import ORIGINAL
from lmspark._stacking.datasets import Dataset, history_files
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.tables import Table

Work = Callable[[Slice, Audit], None]
_SEEN: WeakKeyDictionary[Table, Audit] = WeakKeyDictionary()  # a Table is one version, and lives for one command


def audit_of(context: Context, dataset: Dataset) -> Audit | None:
    """What an earlier scan of this command found, so that `hazards` and `verify` share one."""
    return _SEEN.get(context.warehouse.table(dataset.table))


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
        its_histories = history_files(context, (segment_macro or {}) | dataset.macro)
        weigh = dataset.sampler.weigher(context.loan_counts, dataset.landmarks)
        design = dataset.sampler.design
        work[dataset.name] = Auditor(
            its_histories, table, dataset.landmarks, dataset.covariates, design, weigh, segments
        ).audit
        # A row that was moved to an origination month without loans is still read.
        slices |= {Slice(file.month): 0 for file in table.files if file.month not in known}  # type: ignore[arg-type]
    if original:
        its_histories = replace(history_files(context, {}), macro=segment_macro or {})
        work[ORIGINAL] = partial(tally_original, its_histories, context.config.stack.grid(), segments)

    audits = _run(context, work, slices) if work else {}
    for dataset in datasets:
        _SEEN[context.warehouse.table(dataset.table)] = audits[dataset.name]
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
