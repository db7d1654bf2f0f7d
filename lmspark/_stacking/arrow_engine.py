"""The `arrow` engine: tasks write a dataset's Parquet files, and the driver commits them in one transaction.

Each task writes the stacks of some slices, a slice being a share of one origination month's loans. It learns which
stacks to write in one of three ways: it writes them all, it draws them itself, or Spark draws them and sends them. A
pick is a loan, a landmark and a weight, and names one stack.
"""

from collections.abc import Callable
from functools import partial

from pyspark.sql import DataFrame

from lmspark._compute.workers import Workers
from lmspark._method.samplers.base import LoanByLoan, SamplingDesign
from lmspark._schemas.names import SUPER
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.restatement import Refresh
from lmspark._stacking.sending import PICKS_A_ROW, send
from lmspark._stacking.stacker import Stacker
from lmspark._warehouse.slices import route_to

# Rough rates on one core. The super dataset's stacks are quicker, since loans of one shape share their bytes.
_SUPER_STACKS_A_SECOND = 8e6
_SAMPLE_STACKS_A_SECOND = 1e6
_COVARIATE_VALUES_A_SECOND = 5e8


def write_with_arrow(
    dataset: Dataset, refresh: Refresh | None, workers: Workers, read_loans: Callable[[], DataFrame]
) -> None:
    """Write the dataset's table, or only what `refresh` names. `read_loans` is called only if Spark must draw."""
    warehouse = dataset.cleaned.warehouse
    stacker = Stacker(dataset.landmarks, dataset.covariates, warehouse.target(dataset.table, dataset.schema))
    slices = dataset.cleaned.every_slice(dataset.macro)
    with workers.expecting(_seconds_of_work(dataset, refresh)):
        if dataset.name == SUPER:
            files = workers.each(slices, partial(stacker.lacking, refresh))
        elif isinstance(dataset.sampler, LoanByLoan):
            files = workers.each(slices, partial(stacker.drawn, dataset.sampler, dataset.seed))
        else:
            picks = dataset.picks(read_loans(), workers)
            route = route_to([*dataset.cleaned.slices])
            held = send(workers, picks, route, dataset.expected.stacks, _rows_if_joined(dataset))
            files = held.each(slices, stacker.picked)
            held.drop()
    replaced = None  # which stands for all the table's files
    if refresh:
        replaced = [file for file in warehouse.table(dataset.table).files.files if file.month in refresh.restated]
    warehouse.commit(dataset.table, dataset.schema, files, replaced)


def _seconds_of_work(dataset: Dataset, refresh: Refresh | None) -> float:
    """The processor time that writing will take. A refresh goes through all the stacks, but writes few values."""
    rate = _SUPER_STACKS_A_SECOND if dataset.name == SUPER else _SAMPLE_STACKS_A_SECOND
    seconds = dataset.expected.stacks / rate
    if not refresh:
        seconds += dataset.expected.rows * len(dataset.covariates) / _COVARIATE_VALUES_A_SECOND
    return seconds


def _rows_if_joined(dataset: Dataset) -> int:
    """About how many rows the picks make, if those of one loan and weight travel together."""
    if dataset.sampler.design is SamplingDesign.STRATIFIED:  # each stratum has its own weight, so none are joined
        return dataset.expected.stacks
    return dataset.cleaned.warehouse.table("loans").rows + dataset.cleaned.panel_rows // PICKS_A_ROW
