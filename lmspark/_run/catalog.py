"""Our tables in the session's catalog, as external ones: dropping one there deletes no file."""

from collections.abc import Sequence

from pyspark.errors import AnalysisException

from lmspark._compute.delta import needing_delta
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._storage import store_of


def register(context: Context, names: Sequence[str]) -> None:
    if not (schema := context.config.catalog.schema_name):
        return
    spark, location = context.workers.spark, context.warehouse.location
    with needing_delta(location, "catalog.schema", "leave that key out"):
        if not spark.catalog.databaseExists(schema):
            spark.sql(f"CREATE SCHEMA IF NOT EXISTS {schema}")  # the config allows only names there
        for name in names:
            table, known_as = context.warehouse.table(name), f"{schema}.`{name.replace('-', '_')}`"
            if not spark.catalog.tableExists(known_as):
                spark.catalog.createTable(known_as, store_of(location).spark_address(table.location), "delta")
                continue
            try:
                theirs = spark.sql(f"DESCRIBE DETAIL {known_as}").collect()[0].id
            except AnalysisException:
                theirs = None
            if theirs != table.id:
                raise LmsparkError(
                    f"The catalog's {known_as} is another table than {table.location}. Drop it, or choose "
                    "another catalog.schema."
                )
            spark.catalog.refreshTable(known_as)
