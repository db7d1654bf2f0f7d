"""The Spark session: a notebook's or spark-submit's as given, or else one of our own."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from lmspark._compute import internals
from lmspark._compute.class_cache import ClassCache
from lmspark._compute.jars import jars
from lmspark._compute.java import java_home
from lmspark._compute.shipping import needs_no_package
from lmspark._errors import LmsparkError

_DELTA = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.databricks.delta.properties.defaults.dataSkippingNumIndexedCols": "0",  # they cost time on every row
}
TUNING = {
    "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
    "spark.sql.execution.arrow.localRelationThreshold": "0",  # or the optimiser walks every row
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.maxConcurrentOutputFileWriters": "4",  # or Spark sorts the expanded rows
}
_QUIET = {"spark.python.sql.dataFrameDebugging.enabled": "false", "spark.ui.showConsoleProgress": "false"}
_LOCAL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.sql.shuffle.partitions": str(max(8, 2 * (os.cpu_count() or 1))),
}
_SMALL = {"spark.sql.adaptive.enabled": "false", "spark.sql.shuffle.partitions": "2"}
_STARTING = threading.Lock()
_JVM = "-XX:+UseParallelGC -XX:ReservedCodeCacheSize=256m -XX:-UsePerfData"


@dataclass(frozen=True)
class Needs:
    master: str = "local[*]"
    memory: str = "2g"
    delta: bool = False  # Delta's own reader and writer, for the spark engine and the catalog
    s3: bool = False
    catalog: bool = False  # a metastore, which outlives the session
    verbose: bool = False
    small: bool = False  # over before the JVM's optimising compiler would have paid for itself
    settings: Mapping[str, str] = field(default_factory=dict)


def active_session() -> SparkSession | None:
    """Classic or Connect."""
    with suppress(PySparkException):
        spark = SparkSession.active()
        if not getattr(spark, "is_stopped", False):
            return spark
    return SparkSession.builder.getOrCreate() if internals.running_context() else None


def start_spark(needs: Needs) -> SparkSession:
    with _STARTING:  # a command that failed early may have left one starting
        return _start(needs)


def _start(needs: Needs) -> SparkSession:
    if spark := active_session():
        return spark
    if address := connect_address(needs.master):
        return _connect(address)
    conf = internals.start_jvm({}, {}) if internals.is_submitted() else _launch(needs)
    local = conf.get("spark.master", "local[*]").startswith("local")
    defaults = TUNING | _QUIET | dict(needs.settings) | (_LOCAL if local else {})
    if needs.delta and internals.jvm_has(_DELTA["spark.sql.extensions"]):
        defaults |= _DELTA
    if needs.catalog:
        defaults["spark.sql.catalogImplementation"] = "hive"
    if internals.is_submitted() and not needs.verbose:
        defaults["spark.log.level"] = "ERROR"
    for key, value in defaults.items():
        conf.setIfMissing(key, value)
    if local:
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if local and os.environ["PYSPARK_PYTHON"] == sys.executable:
        needs_no_package(spark)
    if not needs.verbose:
        internals.quieten()
    return spark


def local_threads(master: str) -> int | None:
    """The cores of a Spark that would have to be started on this machine; None if one is given or remote."""
    local = re.fullmatch(r"local(?:\[(\*|[1-9]\d*)(?:,\s*\d+)?\])?", master)
    if not local or internals.is_submitted() or connect_address(master) or active_session():
        return None
    return usable_cores() if local[1] == "*" else int(local[1] or 1)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def borrowed(spark: SparkSession, settings: Mapping[str, str], insist: bool = False) -> Iterator[None]:
    """Set what the session's owner has not, or everything if we `insist`, and put it all back afterwards."""
    before: dict[str, str | None] = {}
    try:
        for key, value in settings.items():
            with suppress(PySparkException):  # a managed platform refuses most keys
                if (theirs := spark.conf.get(key, None)) is None or insist:
                    spark.conf.set(key, value)
                    before[key] = theirs
        yield
    finally:
        with suppress(Exception):  # the session may be gone, and that error is the one to show
            for key, theirs in before.items():
                spark.conf.unset(key) if theirs is None else spark.conf.set(key, theirs)


def connect_address(master: str) -> str | None:
    return master if master.startswith("sc://") else os.environ.get("SPARK_REMOTE")


def _connect(address: str) -> SparkSession:
    try:
        return SparkSession.builder.remote(address).getOrCreate()
    except ImportError:
        raise LmsparkError(
            'Spark Connect needs its client. Install lmspark[connect], as in pip install ".[connect]".'
        ) from None


def _launch(needs: Needs) -> Any:
    os.environ["JAVA_HOME"] = str(java := java_home())
    os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
    if (home := Path(pyspark.__file__).parent).joinpath("jars").is_dir():
        os.environ["SPARK_HOME"] = str(home)  # not another version's, which the shell may name
    conf = {"spark.master": needs.master, "spark.app.name": "lmspark"}
    conf |= {"spark.ui.enabled": "false", "spark.driver.memory": needs.memory}
    local = needs.master.startswith("local")
    if local:
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
        conf |= _LOCAL | (_SMALL if needs.small else {})
    if needs.delta:
        paths = [str(path) for path in jars(needs.s3)]
        conf["spark.driver.extraClassPath"] = ":".join(paths)
        conf |= {} if local else {"spark.jars": ",".join(paths)}

    with as_file(files(__package__) / "quiet.properties") as quiet, tempfile.TemporaryFile() as log:
        logging = "" if needs.verbose else f" -Dlog4j2.configurationFile={quiet.as_uri()}"
        conf["spark.driver.extraJavaOptions"] = _JVM + logging + " -XX:TieredStopAtLevel=1" * needs.small
        classes = ClassCache(java)
        conf["spark.driver.extraJavaOptions"] += classes.option() if local and not needs.delta else ""
        streams = {"stdout": sys.__stderr__} if needs.verbose else {"stdout": log, "stderr": log}
        try:
            started = internals.start_jvm(conf, streams)
        except PySparkException:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").split())[:300]
            raise LmsparkError(f"Spark did not start: {said} Check spark.master and spark.memory.") from None
    classes.make_at_exit(internals.class_path())
    return started
