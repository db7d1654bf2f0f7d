"""What the runner, the commands and other stages may ask about the super dataset and the samples."""

from lmspark._audit.checks import dataset_checks
from lmspark._audit.scan import scan
from lmspark._deriving.build import supplied_columns
from lmspark._stacking.datasets import as_built, dataset_names, dataset_of, stage_of
from lmspark._stacking.plan import check_plan, free_bytes, plan

__all__ = [
    "as_built",
    "check_plan",
    "dataset_checks",
    "dataset_names",
    "dataset_of",
    "free_bytes",
    "plan",
    "scan",
    "stage_of",
    "supplied_columns",
]
