"""Write a dataset as Parquet runs in tasks, and commit it in one transaction."""

from functools import partial

from lmspark._context.context import Context
from lmspark._method.samplers.base import LoanByLoan, SamplingDesign
from lmspark._schemas.names import SUPER
from lmspark._stacking.datasets import Dataset
from lmspark._stacking.refresh import Refresh
from lmspark._stacking.sending import send
from lmspark._stacking.stacker import EVERY_STEP, Stacker
from lmspark._warehouse.slices import route_to

_VALUES_A_SECOND = 5e8  # of covariates, on one core


def write_with_arrow(context: Context, dataset: Dataset, refresh: Refresh | None) -> None:
    warehouse, workers = context.warehouse, context.workers
    stacker = Stacker(dataset.landmarks, dataset.covariates, warehouse.target(dataset.table, dataset.schema))
    sources = context.cleaned.every_slice(dataset.macro)
    since, restated = refresh or (EVERY_STEP, [])
    if dataset.covariates and not refresh:
        workers.expect(dataset.expected(context).rows * len(dataset.covariates) / _VALUES_A_SECOND)
    if dataset.name == SUPER:
        files = workers.each(
            sources, lambda s: stacker.everything(s, EVERY_STEP if s.part.month in restated else since)
        )
    elif isinstance(dataset.sampler, LoanByLoan):
        files = workers.each(sources, partial(stacker.drawn, dataset.sampler, dataset.seed(context)))
    else:
        count = joined = dataset.expected(context).stacks
        if dataset.sampler.design is not SamplingDesign.STRATIFIED:  # where each stratum has its own weight
            joined = warehouse.table("loans").rows + sum(context.cleaned.slices.values()) // 64
        held = send(workers, dataset.picks(context, context.loans), route_to([*context.cleaned.slices]), count, joined)
        files = held.each(sources, stacker.picked)
        held.drop()
    replacing = (
        [file for file in warehouse.table(dataset.table).files.files if file.month in restated] if refresh else None
    )
    warehouse.commit(dataset.table, dataset.schema, files, replacing)
