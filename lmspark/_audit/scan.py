"""Read stored datasets in tasks, for their counts of stacks and their faults.

A task takes some slices, each a share of one origination month's loans, and audits every dataset's rows of them.
"""

from collections.abc import Mapping, Sequence
from weakref import WeakKeyDictionary

from lmspark._audit.audit import Auditor
from lmspark._audit.findings import Audit
from lmspark._audit.scan_task import ScanTask, SliceFiles
from lmspark._compute.workers import Workers
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.covariates import Macro
from lmspark._stacking.by_segment import STACKS_COUNTED_A_SECOND
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.slices import Slice
from lmspark._warehouse.tables import StoredTable

# Rough rates on one core.
_ROWS_A_SECOND = 6e7
_COVARIATE_VALUES_A_SECOND = 1e8

# An audit is kept with the table that it is of. A StoredTable is one version, and lives for one command.
_AUDITS: WeakKeyDictionary[StoredTable, Audit] = WeakKeyDictionary()


def earlier_audit(dataset: Dataset) -> Audit | None:
    """What an earlier scan of this command found in the dataset, so that `hazards` and `verify` share one scan."""
    return _AUDITS.get(dataset.cleaned.warehouse.table(dataset.table))


def scan_datasets(
    datasets: Sequence[Dataset],
    cleaned: CleanedTables,
    workers: Workers,
    segments: Segments,
    segment_macro: Macro,
    original_on: Landmarks | None,
) -> dict[str, Audit]:
    """Audit all the datasets in one job, counting their stacks within `segments`, which may need `segment_macro`.

    If `original_on` gives a grid, the stacks that the unstacked loans imply on it are counted too, as `original`.
    """
    tables = {dataset.name: cleaned.warehouse.table(dataset.table) for dataset in datasets}
    auditors = {dataset.name: _auditor(dataset, segments, segment_macro) for dataset in datasets}
    task = ScanTask(auditors, segments, original_on)
    audits = task.empty_audits()
    if not audits:
        return audits

    seconds = sum(_seconds_to_audit(dataset, tables[dataset.name].rows) for dataset in datasets)
    if original_on:
        seconds += cleaned.panel_rows / STACKS_COUNTED_A_SECOND
    with workers.expecting(seconds):
        audits_of_tasks = workers.each_task(_slice_files(cleaned, tables, segment_macro), task.run)
    for name, audit in audits_of_tasks:
        audits[name].merge(audit)
    _AUDITS.update({table: audits[name] for name, table in tables.items()})
    return audits


def _auditor(dataset: Dataset, segments: Segments, segment_macro: Macro) -> Auditor:
    return Auditor(
        macro=segment_macro | dataset.macro,
        landmarks=dataset.landmarks,
        covariates=dataset.covariates,
        design=dataset.sampler.design,
        weigh=dataset.sampler.weigher(dataset.cleaned.loan_counts, dataset.landmarks),
        segments=segments,
        parts=dataset.parts,
    )


def _seconds_to_audit(dataset: Dataset, rows: int) -> float:
    return rows / _ROWS_A_SECOND + rows * len(dataset.covariates) / _COVARIATE_VALUES_A_SECOND


def _slice_files(
    cleaned: CleanedTables, tables: Mapping[str, StoredTable], macro: Macro
) -> list[tuple[SliceFiles, int]]:
    """Each slice's files, with its panel rows. A row that was moved to a month without loans is still read."""
    stored_months = {file.month for table in tables.values() for file in table.files.files}
    months_without_loans = stored_months - {part.month for part in cleaned.slices}
    slices = cleaned.slices | {Slice(month): 0 for month in months_without_loans}  # type: ignore[arg-type]
    items = []
    for part, rows in slices.items():
        stacks = {name: table.files.only(part) for name, table in tables.items()}
        items.append((SliceFiles(cleaned.history_files(macro, part), stacks), rows))
    return items
