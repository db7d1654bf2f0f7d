"""Delta's own reader in a Spark session, which the spark engine and the catalog need."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame, SparkSession

from lmspark._errors import LmsparkError
from lmspark._storage import store_of

_NO_DELTA = r"DATA_SOURCE_NOT_FOUND|Failed to find (the )?data source|DELTA_CONFIGURE_SPARK_SESSION"
_NO_STORE = r"No FileSystem for scheme|ClassNotFoundException|NoClassDefFoundError"


def read_delta(spark: SparkSession, location: str, version: int) -> DataFrame:
    with needing_delta(location, "The spark engine", "use the arrow engine"):
        address = store_of(location).spark_address(location)
        frame = spark.read.format("delta").option("versionAsOf", version).load(address)
        return frame.toDF(*frame.columns)  # Connect looks at nothing until it is asked for the columns


@contextmanager
def needing_delta(location: str, user: str, otherwise: str) -> Iterator[None]:
    """Turn Spark's errors about missing JARs into one that names their `user`, and what to do `otherwise`."""
    store = store_of(location)
    try:
        yield
    except Exception as error:
        if re.search(_NO_DELTA, str(error)):
            lacks = 'Delta Lake, which this Spark session lacks. Give spark-submit --jars "$(lmspark jars)"'
        elif store.jars and re.search(_NO_STORE, str(error)):
            lacks = f"the JARs for {store.name}, which this Spark session lacks: {store.jars}. Give spark-submit those"
        else:
            raise
        raise LmsparkError(f"{user} needs {lacks}, or {otherwise}.") from None
