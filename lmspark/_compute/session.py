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
    """What a command needs of a session that lmspark starts itself."""

    master: str = "local[*]"
    memory: str = "2g"
    delta: bool = False  # Delta's own reader and writer, for the spark engine and the catalog
    s3: bool = False
    catalog: bool = False  # a metastore, which outlives the session
    verbose: bool = False
    small: bool = False  # over before the JVM's optimising compiler would have paid for itself
    settings: Mapping[str, str] = field(default_factory=dict)


def active_session() -> SparkSession | None:
    """The session that this process already has, classic or Connect, if any."""
    with suppress(PySparkException):
        spark = SparkSession.active()
        if not getattr(spark, "is_stopped", False):
            return spark
    return SparkSession.builder.getOrCreate() if internals.running_context() else None


def start_spark(needs: Needs) -> SparkSession:
    """The session that is there, or else a new one that meets the needs."""
    with _STARTING:  # a command that failed early may have left one starting
        return _start(needs)


def _start(needs: Needs) -> SparkSession:
    if spark := active_session():
        return spark
    if address := connect_address(needs.master):
        return _connect(address)
    conf = internals.start_jvm({}, {}) if internals.is_submitted() else _launch_jvm(needs)
    is_local = conf.get("spark.master", "local[*]").startswith("local")
    for key, value in _session_defaults(needs, is_local).items():
        conf.setIfMissing(key, value)
    if is_local:
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    spark = SparkSession.builder.config(conf=conf).getOrCreate()
    if is_local and os.environ["PYSPARK_PYTHON"] == sys.executable:
        needs_no_package(spark)
    if not needs.verbose:
        internals.quieten()
    return spark


def _session_defaults(needs: Needs, is_local: bool) -> dict[str, str]:
    """The settings of a new session, each of which yields to one that the user gave spark-submit."""
    defaults = TUNING | _QUIET | dict(needs.settings)
    if is_local:
        defaults |= _LOCAL
    if needs.delta and internals.jvm_has(_DELTA["spark.sql.extensions"]):
        defaults |= _DELTA
    if needs.catalog:
        defaults["spark.sql.catalogImplementation"] = "hive"
    if internals.is_submitted() and not needs.verbose:
        defaults["spark.log.level"] = "ERROR"
    return defaults


def local_threads(master: str) -> int | None:
    """The cores of a Spark that would have to be started on this machine; None if one is given or remote."""
    local = re.fullmatch(r"local(?:\[(\*|[1-9]\d*)(?:,\s*\d+)?\])?", master)
    if not local or internals.is_submitted() or connect_address(master) or active_session():
        return None
    threads = local[1] or "1"
    return usable_cores() if threads == "*" else int(threads)


def usable_cores() -> int:
    """The cores that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def borrowed(spark: SparkSession, settings: Mapping[str, str], insist: bool = False) -> Iterator[None]:
    """Set what the session's owner has not, or everything if we `insist`, and put it all back afterwards."""
    before: dict[str, str | None] = {}
    try:
        for key, value in settings.items():
            with suppress(PySparkException):  # a managed platform refuses most keys
                owners_value = spark.conf.get(key, None)
                if owners_value is None or insist:
                    spark.conf.set(key, value)
                    before[key] = owners_value
        yield
    finally:
        with suppress(Exception):  # the session may be gone, and that error is the one to show
            for key, owners_value in before.items():
                if owners_value is None:
                    spark.conf.unset(key)
                else:
                    spark.conf.set(key, owners_value)


def connect_address(master: str) -> str | None:
    """The address of the Spark Connect server to use, if any."""
    return master if master.startswith("sc://") else os.environ.get("SPARK_REMOTE")


def _connect(address: str) -> SparkSession:
    try:
        return SparkSession.builder.remote(address).getOrCreate()
    except ImportError:
        raise LmsparkError(
            'Spark Connect needs its client. Install lmspark[connect], as in pip install ".[connect]".'
        ) from None


def _launch_jvm(needs: Needs) -> Any:
    """Start the JVM of a session of our own, and return its SparkConf."""
    java = java_home()
    is_local = needs.master.startswith("local")
    _set_environment(java, is_local)
    settings = _launch_settings(needs, is_local)
    classes = ClassCache.of(java)

    with as_file(files(__package__) / "quiet.properties") as quiet, tempfile.TemporaryFile() as log:
        options = _JVM
        if not needs.verbose:
            options += f" -Dlog4j2.configurationFile={quiet.as_uri()}"
        if needs.small:
            options += " -XX:TieredStopAtLevel=1"
        if is_local and not needs.delta:
            options += classes.option()
        settings["spark.driver.extraJavaOptions"] = options
        streams = {"stdout": sys.__stderr__} if needs.verbose else {"stdout": log, "stderr": log}
        try:
            conf = internals.start_jvm(settings, streams)
        except PySparkException:
            log.seek(0)
            said = " ".join(log.read().decode(errors="replace").split())[:300]
            raise LmsparkError(f"Spark did not start: {said} Check spark.master and spark.memory.") from None
    classes.make_at_exit(internals.class_path())
    return conf


def _set_environment(java: Path, is_local: bool) -> None:
    """Tell Spark's launch scripts which Java, Python and Spark to use."""
    os.environ["JAVA_HOME"] = str(java)
    os.environ["PYSPARK_DRIVER_PYTHON"] = sys.executable
    spark_home = Path(pyspark.__file__).parent
    if (spark_home / "jars").is_dir():
        os.environ["SPARK_HOME"] = str(spark_home)  # not another version's, which the shell may name
    if is_local:
        os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}


def _launch_settings(needs: Needs, is_local: bool) -> dict[str, str]:
    settings = {
        "spark.master": needs.master,
        "spark.app.name": "lmspark",
        "spark.ui.enabled": "false",
        "spark.driver.memory": needs.memory,
    }
    if is_local:
        settings |= _LOCAL
        if needs.small:
            settings |= _SMALL
    if needs.delta:
        paths = [str(path) for path in jars(needs.s3)]
        settings["spark.driver.extraClassPath"] = ":".join(paths)
        if not is_local:
            settings["spark.jars"] = ",".join(paths)
    return settings
