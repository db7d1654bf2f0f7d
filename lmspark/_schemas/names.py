"""The names and column types that every layer shares."""

import pyarrow as pa

SURVIVAL = "survival"  # the status of a row without an event
NO_EVENT = ("", "0", "false", "no", "n", SURVIVAL, "censored")  # statuses that mean survival
ORIGINAL = "original"  # among datasets, the loans as they are, unstacked
SUPER = "super"  # the dataset that has every stack
PARTITION = "origination_month"  # the column by which the large tables are partitioned
START_DATE = "start_date"  # in loans, on the age clock
DERIVED = "derived"  # the table beside the panel
LANDMARK_AGE = "landmark_age"
WAREHOUSE_MARKER = "_lmspark.json"  # the file that makes a folder a warehouse


def _schema(**columns: pa.DataType) -> pa.Schema:
    return pa.schema(columns.items())


_TEXT, _MONTH = pa.string(), pa.date32()

LOANS = _schema(id=_TEXT, origination_month=_MONTH, entry_month=_MONTH, exit_month=_MONTH, status=_TEXT)
PANEL = _schema(id=_TEXT, origination_month=_MONTH, month=_MONTH, age=pa.int32(), status=_TEXT)
REJECTS = _schema(id=_TEXT, reason=_TEXT, detail=_TEXT)
STACKS = _schema(
    id=_TEXT,
    origination_month=_MONTH,
    landmark=_MONTH,
    month=_MONTH,
    month_after_landmark=pa.int32(),
    status=_TEXT,
    weight=pa.float64(),
)
CHECKS = _schema(name=_TEXT, table=_TEXT, passed=pa.bool_(), expected=_TEXT, found=_TEXT)


def table_of(dataset: str) -> str:
    """The table that holds the super dataset, or the sample of this name."""
    return "super_dataset" if dataset == SUPER else f"sample_{dataset}"


def clear_of(name: str, taken: list[str]) -> str:
    """A covariate's name beside columns of ours: a patient's `weight` becomes `weight_covariate`."""
    return f"{name}_covariate" if name in taken else name
