"""Read stored datasets in tasks."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from weakref import WeakKeyDictionary

from lmspark._audit.audit import Audit, Auditor
from lmspark._context.context import Context
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.covariates import Macro
from lmspark._method.tally import StackEndCounter
from lmspark._schemas.names import ORIGINAL
from lmspark._stacking.by_segment import count_stacks
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.segments import Segments
from lmspark._warehouse.files import TableFiles
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.tables import StoredTable

_ROWS_A_SECOND = 6e7  # on one core
_SEEN: WeakKeyDictionary[StoredTable, Audit] = WeakKeyDictionary()  # a Table is one version, and lives for one command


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
    segments, macro, grid = segments or Segments(), segment_macro or {}, context.grid
    auditors, tables = {}, {dataset.name: context.warehouse.table(dataset.table) for dataset in datasets}
    for dataset in datasets:
        sampler, landmarks = dataset.sampler, dataset.landmarks
        weigh = sampler.weigher(context.cleaned.loan_counts, landmarks)
        auditors[dataset.name] = Auditor(
            macro | dataset.macro, landmarks, dataset.covariates, sampler.design, weigh, segments, dataset.parts
        )
    # A row that was moved to an origination month without loans is still read.
    strays = {file.month for table in tables.values() for file in table.files.files} - {
        s.month for s in context.cleaned.slices
    }
    slices = context.cleaned.slices | {Slice(month): 0 for month in strays}  # type: ignore[arg-type]
    items = [
        (
            (
                context.cleaned.history_files(macro, part),
                {name: table.files.only(part) for name, table in tables.items()},
            ),
            rows,
        )
        for part, rows in slices.items()
    ]
    parts_of = {dataset.name: dataset.parts.count for dataset in datasets} | ({ORIGINAL: 1} if original else {})
    context.workers.expect(sum(table.rows for table in tables.values()) / _ROWS_A_SECOND)

    def empty() -> dict[str, Audit]:
        return {name: Audit(ends=StackEndCounter(parts)) for name, parts in parts_of.items()}

    def task(parts: list[tuple[HistoryFiles, dict[str, TableFiles]]]) -> Iterator[tuple[str, Audit]]:
        audits = empty()
        for source, stored in parts:
            plain = cache(partial(Histories, source))
            for name, auditor in auditors.items():
                auditor.audit(source, stored[name], audits[name], plain)
            if original:
                count_stacks(source, grid, segments, audits[ORIGINAL].ends)
        for name, audit in audits.items():
            audit.ends.settle()
            yield name, audit

    audits = empty()
    for name, audit in context.workers.each_task(items, task) if audits else ():
        audits[name].merge(audit)
    _SEEN.update({table: audits[name] for name, table in tables.items()})
    return audits
