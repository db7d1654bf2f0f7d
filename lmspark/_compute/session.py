"""The Spark session: spark-submit's or a notebook's as given, or else one of our own."""

import atexit
import os
import re
import shutil
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path

import pyspark
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from lmspark._compute.jars import jars
from lmspark._compute.java import java_home
from lmspark._errors import LmsparkError
from lmspark._storage import s3_settings

_DELTA = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.databricks.delta.properties.defaults.dataSkippingNumIndexedCols": "0",  # they cost time on every row
}
_TUNING = {
    "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
    "spark.sql.execution.arrow.localRelationThreshold": "0",  # or the optimiser walks every row
    "spark.sql.parquet.compression.codec": "zstd",
    "spark.sql.maxConcurrentOutputFileWriters": "4",  # or Spark sorts the expanded rows
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}
_LOCAL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.shuffle.partitions": str(max(8, 2 * (os.cpu_count() or 1))),
}
_JVM = "-XX:+UseParallelGC -XX:ReservedCodeCacheSize=256m -XX:-UsePerfData"


@dataclass(frozen=True)
class Needs:
    master: str = "local[*]"
    memory: str = "2g"
    delta: bool = False  # Delta's own reader and writer, which only the spark engine uses
    s3: bool = False
    verbose: bool = False
    small: bool = False  # over before the JVM's optimising compiler would have paid for itself


def start_spark(needs: Needs) -> SparkContext:
    """Only the context, since the arrow engine's tasks need no SQL session, which takes seconds to start."""
    context = SparkContext._active_spark_context
    if context is None:
        context = _join_submitted(needs) if _submitted() else _launch(needs)
        if not needs.verbose:
            # This thread of PySpark's prints a stack when the JVM dies. The command's next call says so, too.
            context._accumulatorServer.handle_error = lambda *_: None  # type: ignore[method-assign]
    if needs.delta:
        _check_delta(context)
    if not str(context.master).startswith("local"):
        _ship_package(context)
    return context


def local_threads(master: str) -> int | None:
    """The cores of a Spark that would have to be started on this machine; None if one is given or remote."""
    local = re.fullmatch(r"local(?:\[(\*|[1-9]\d*)(?:,\s*\d+)?\])?", master)
    if not local or SparkContext._active_spark_context or _submitted():
        return None
    return usable_cores() if local[1] == "*" else int(local[1] or 1)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def sql_session(context: SparkContext) -> SparkSession:
    return SparkSession.getActiveSession() or SparkSession(context)


def _defaults(needs: Needs) -> dict[str, str]:
    conf = _TUNING | (_DELTA if needs.delta else {})
    if needs.s3 and (endpoint := s3_settings().get("endpoint_override")):
        conf |= {"spark.hadoop.fs.s3a.endpoint": endpoint, "spark.hadoop.fs.s3a.path.style.access": "true"}
    if needs.s3 and (region := s3_settings().get("region")):
        conf["spark.hadoop.fs.s3a.endpoint.region"] = region
    return conf


def _join_submitted(needs: Needs) -> SparkContext:
    SparkContext._ensure_initialized()
    conf = SparkConf()
    for key, value in (_defaults(needs) | ({} if needs.verbose else {"spark.log.level": "ERROR"})).items():
        conf.setIfMissing(key, value)
    if conf.get("spark.master", "local[*]").startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        for key, value in _LOCAL.items():
            conf.setIfMissing(key, value)
    return SparkContext(conf=conf)


def _launch(needs: Needs) -> SparkContext:
    os.environ["JAVA_HOME"] = str(java_home())
    os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
    if (home := Path(pyspark.__file__).parent).joinpath("jars").is_dir():
        os.environ["SPARK_HOME"] = str(home)  # not another version's, which the shell may name
    conf = _defaults(needs) | {"spark.master": needs.master, "spark.app.name": "lmspark"}
    conf |= {"spark.ui.enabled": "false", "spark.driver.memory": needs.memory}
    local = needs.master.startswith("local")
    if local:
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        conf |= _LOCAL
    if needs.delta:
        paths = [str(path) for path in jars(needs.s3)]
        conf |= {"spark.driver.extraClassPath": ":".join(paths)} if local else {"spark.jars": ",".join(paths)}

    with as_file(files(__package__) / "quiet.properties") as quiet, tempfile.TemporaryFile() as log:
        logging = "" if needs.verbose else f" -Dlog4j2.configurationFile={quiet.as_uri()}"
        options = _JVM + logging + " -XX:TieredStopAtLevel=1" * needs.small
        spark_conf = SparkConf().setAll([*conf.items(), ("spark.driver.extraJavaOptions", options)])
        streams = {"stdout": sys.__stderr__} if needs.verbose else {"stdout": log, "stderr": log}
        try:
            gateway = launch_gateway(spark_conf, streams)
        except PySparkRuntimeError:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").split())[:300]
            raise LmsparkError(f"Spark did not start: {said} Check spark.master and spark.memory.") from None
        return SparkContext(conf=spark_conf, gateway=gateway)


def _check_delta(context: SparkContext) -> None:
    loader = context._jvm.Thread.currentThread().getContextClassLoader()  # type: ignore[union-attr]
    has_jar = loader.getResource("io/delta/sql/DeltaSparkSessionExtension.class") is not None
    if not has_jar or "delta" not in context.getConf().get("spark.sql.extensions", ""):
        raise LmsparkError(
            "The spark engine needs Delta Lake, which this Spark session lacks. Give spark-submit "
            '--jars "$(lmspark jars)", or set stack.engine = "arrow".'
        )


def _ship_package(context: SparkContext) -> None:
    """Send this very code to the executors, so that they need not have lmspark, nor the same version."""
    if "lmspark.zip" in (context._python_includes or []):
        return
    folder = tempfile.mkdtemp(prefix="lmspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with zipfile.ZipFile(Path(folder, "lmspark.zip"), "w") as archive:
        pending = [("lmspark", files("lmspark"))]
        while pending:
            name, node = pending.pop()
            if node.is_dir():
                pending += [(f"{name}/{child.name}", child) for child in node.iterdir()]
            elif name.endswith(".py"):
                archive.writestr(name, node.read_bytes())
    context.addPyFile(str(Path(folder, "lmspark.zip")))
