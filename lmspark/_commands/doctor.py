"""What is wrong with this machine, this cluster or this warehouse."""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from lmspark._compute.jars import jar_folder, missing_jars
from lmspark._compute.java import java_home, java_version
from lmspark._compute.session import Needs, start_spark
from lmspark._config.model import Config
from lmspark._errors import LmsparkError
from lmspark._storage import on_s3
from lmspark._warehouse.warehouse import Warehouse

_GB = 1 << 30


def examinations(config: Config | None, verbose: bool) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each returns what it found, or raises."""
    spark_engine = config is not None and config.stack.engine == "spark"
    s3 = config is not None and on_s3(config.warehouse)
    yield "Python", lambda: f"{platform.python_version()} at {sys.executable}"
    yield "Packages", lambda: ", ".join(f"{p} {version(p)}" for p in ("pyspark", "deltalake", "pyarrow"))
    yield "Java", lambda: f"{java_version(java_home())} at {java_home()}"
    yield "Machine", _machine
    yield (
        "Scratch",
        lambda: _folder(Path(os.environ.get("SPARK_LOCAL_DIRS", tempfile.gettempdir()).split(",")[0])),
    )
    yield "JARs", lambda: _jars(spark_engine, s3)
    if config:
        yield "Warehouse", lambda: _warehouse(config.warehouse)
    needs = Needs(config.spark.master, config.spark.memory, verbose=verbose) if config else Needs(verbose=verbose)
    yield "Spark", lambda: _spark(needs)


def _machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / _GB
    if memory < 3.5:
        raise LmsparkError(f"It has {memory:.1f} GB of memory. Use a machine with 4 GB or more.")
    return f"{os.cpu_count()} cores, {memory:.0f} GB of memory"


def _folder(folder: Path) -> str:
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    free = shutil.disk_usage(existing).free / _GB
    if not os.access(existing, os.W_OK) or free < 1:
        raise LmsparkError(f"{existing} is read-only or nearly full ({free:.1f} GB free). Use another folder.")
    return f"{folder}, {free:.0f} GB free"


def _jars(spark_engine: bool, s3: bool) -> str:
    if missing_jars(s3):
        return "not fetched yet; " + ("`lmspark jars` fetches them" if spark_engine else "the arrow engine needs none")
    return f"in {jar_folder()}"


def _warehouse(location: str) -> str:
    state = "in use" if Warehouse(location).exists else "new"
    return f"{location if on_s3(location) else _folder(Path(location))}, {state}"


def _spark(needs: Needs) -> str:
    def imports(_: int) -> str:
        return str(import_module("lmspark._stacking.stacker") and import_module("pandas") and platform.python_version())

    cluster = start_spark(needs)
    [python] = cluster.parallelize([0], 1).map(imports).collect()
    return f"{cluster.version} on {cluster.master} ran a task with Python {python}"
