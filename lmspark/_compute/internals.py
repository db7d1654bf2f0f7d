"""The one place that uses PySpark's private names, and its classic context.

Nothing here is imported until it is called, since a Connect client may come without Py4J.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

from lmspark._compute.thread_pool import thread_progress


def is_connect(spark: SparkSession) -> bool:
    return ".connect." in type(spark).__module__


def is_submitted() -> bool:
    """Whether spark-submit started this Python, and so has a JVM waiting."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def running_context() -> Any:
    """The classic SparkContext of this process, or None."""
    with suppress(ImportError, AttributeError):
        from pyspark import SparkContext

        return SparkContext._active_spark_context
    return None


def start_jvm(settings: Mapping[str, str], streams: dict[str, Any]) -> Any:
    """Start the JVM with these settings, unless there is one, and return its SparkConf.

    The public way would give the JVM our standard output, and cannot tell which keys the user has set.
    """
    from pyspark import SparkConf, SparkContext
    from pyspark.java_gateway import launch_gateway

    if SparkContext._gateway is None:
        SparkContext._ensure_initialized(gateway=launch_gateway(SparkConf().setAll([*settings.items()]), streams))
    return SparkConf().setAll([*settings.items()])


def jvm_has(class_name: str) -> bool:
    """Whether the class is on the running JVM's class path."""
    from pyspark import SparkContext

    loader = SparkContext._jvm.Thread.currentThread().getContextClassLoader()  # type: ignore[union-attr]
    return loader.getResource(f"{class_name.replace('.', '/')}.class") is not None


def class_path() -> str:
    from pyspark import SparkContext

    return str(SparkContext._jvm.System.getProperty("java.class.path"))  # type: ignore[union-attr]


def quieten() -> None:
    """Silence the thread of PySpark's that prints a stack when the JVM dies. The command's next call says so."""
    with suppress(AttributeError):
        running_context()._accumulatorServer.handle_error = lambda *_: None


def task_progress() -> tuple[int, int]:
    """Count the finished tasks, and all tasks, on our threads or else in Spark's running stages."""
    finished, total = thread_progress()
    if total:
        return finished, total
    with suppress(Exception):  # a picture of progress must never fail a run
        tracker = running_context().statusTracker()
        stages = [info for id_ in tracker.getActiveStageIds() if (info := tracker.getStageInfo(id_))]
        return sum(stage.numCompletedTasks for stage in stages), sum(stage.numTasks for stage in stages)
    return 0, 0


def spark_schema(schema: pa.Schema) -> StructType:
    from pyspark.sql.pandas.types import from_arrow_schema

    return from_arrow_schema(schema)


def arrow_schema(schema: StructType) -> pa.Schema:
    from pyspark.sql.pandas.types import to_arrow_schema

    return to_arrow_schema(schema)
