"""Which origination months of a stored super dataset new data contradicts."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._method.covariates import Covariate
from lmspark._method.months import as_date, as_number
from lmspark._method.names import PARTITION, SURVIVAL
from lmspark._method.stacking import named


def digest(loans: DataFrame, panel: DataFrame, covariates: Sequence[Covariate], through: int) -> DataFrame:
    """An order-free checksum, for each origination month, of all that stacked rows up to `through` hold."""
    last = as_date(F.lit(through))

    def checksums(rows: DataFrame, *columns: object) -> DataFrame:
        # JSON, because Spark's hashes skip nulls and so confuse (1, null) with (null, 1).
        row = F.to_json(F.struct(*columns))  # type: ignore[call-overload]
        return rows.select(PARTITION, F.xxhash64(row).cast("decimal(20,0)").alias("hash"))

    status = F.when(F.col("exit_month") <= last, F.col("status")).otherwise(SURVIVAL).alias("status")
    exit_ = F.least("exit_month", last).alias("exit_month")
    fixed = [named(c.source) for c in covariates if c.fixed]
    hashes = checksums(loans.where(F.col("entry_month") <= last), "id", "entry_month", exit_, status, *fixed)
    if monthly := [named(c.source) for c in covariates if not c.fixed]:
        hashes = hashes.union(checksums(panel.where(F.col("month") <= last), "id", "month", *monthly))
    return hashes.groupBy(as_number(PARTITION).alias("month")).agg(F.sum("hash").alias("digest"))


def restated_months(before: DataFrame, after: DataFrame) -> list[int]:
    """The origination months whose digests differ."""
    old, new = ({row.month: row.digest for row in side.collect()} for side in (before, after))
    return sorted(month for month in old.keys() | new.keys() if old.get(month) != new.get(month))
