"""Small helpers on Arrow's and Spark's columns."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column
from pyspark.sql import functions as F


def values_differ(this: pa.Array | pa.ChunkedArray, that: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Row by row, with null equal to null."""
    unequal = pc.coalesce(pc.not_equal(this, that), pc.xor(this.is_null(), that.is_null()))
    return unequal.to_numpy(zero_copy_only=False)


def named(column: str) -> Column:
    """A column whose name is text, whatever dots or backticks it holds."""
    return F.col("`" + column.replace("`", "``") + "`")
