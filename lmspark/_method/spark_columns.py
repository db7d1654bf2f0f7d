"""Small helpers on Spark's columns."""

from collections.abc import Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F


def named(column: str) -> Column:
    """A column whose name is text, whatever dots or backticks it holds."""
    return F.col("`" + column.replace("`", "``") + "`")


def position_in(values: Sequence[str], column: Column) -> Column:
    """The position of the column's value among `values`, counted from 0."""
    # Spark 3.5's own `array_position` takes no column as its value.
    return F.call_function("array_position", F.lit(list(values)), column).cast("int") - 1
