"""The warehouse's tables in Spark's catalog. They are external tables, so dropping one there deletes no file."""

from collections.abc import Sequence

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from lmspark._compute.delta import needing_delta
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._storage import store_of


def register(context: Context, names: Sequence[str]) -> None:
    """Enter these tables in the catalog, or refresh their entries, if the config names a `catalog.schema`."""
    if not (schema := context.config.catalog.schema_name):
        return
    spark = context.workers.spark
    location = context.warehouse.location
    with needing_delta(location, "catalog.schema", "leave that key out"):
        if not spark.catalog.databaseExists(schema):
            spark.sql(f"CREATE SCHEMA IF NOT EXISTS {schema}")  # the config allows only names there
        for name in names:
            table = context.warehouse.table(name)
            known_as = _known_as(schema, name)
            if not spark.catalog.tableExists(known_as):
                spark.catalog.createTable(known_as, store_of(location).spark_address(table.location), "delta")
                continue
            if _id_of(spark, known_as) != table.id:
                raise LmsparkError(
                    f"The catalog's {known_as} is another table than {table.location}. Drop it, or choose "
                    "another catalog.schema."
                )
            spark.catalog.refreshTable(known_as)


def unregister(context: Context, name: str) -> None:
    """Drop the catalog's entry for a table that is about to be deleted, if the entry is for that very table."""
    if not (schema := context.config.catalog.schema_name):
        return
    spark = context.workers.spark
    known_as = _known_as(schema, name)
    with needing_delta(context.warehouse.location, "catalog.schema", "leave that key out"):
        if spark.catalog.tableExists(known_as) and _id_of(spark, known_as) == context.warehouse.table(name).id:
            spark.sql(f"DROP TABLE {known_as}")


def _known_as(schema: str, name: str) -> str:
    """A table's full name in the catalog."""
    return f"{schema}.`{name.replace('-', '_')}`"


def _id_of(spark: SparkSession, known_as: str) -> str | None:
    """The Delta id of a catalog's table, or None if it is no Delta table."""
    try:
        table_id: str = spark.sql(f"DESCRIBE DETAIL {known_as}").collect()[0].id
    except AnalysisException:
        return None
    return table_id
