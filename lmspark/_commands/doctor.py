"""What is wrong with this machine, this cluster or this warehouse."""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

from lmspark._compute.jars import jar_folder, missing_jars
from lmspark._compute.java import java_home, java_version
from lmspark._compute.session import Needs, connect_address
from lmspark._compute.workers import Workers
from lmspark._config.model import Config
from lmspark._context.sharing import check_shared
from lmspark._errors import LmsparkError
from lmspark._libraries import check_libraries
from lmspark._storage import is_local, store_of
from lmspark._storage.adapter import client_package
from lmspark._warehouse.disks import check_hard_links, check_no_volume
from lmspark._warehouse.warehouse import WarehouseStore

_GB = 1 << 30


def examinations(config: Config | None, verbose: bool) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each check's name, and a function that returns what it found or raises what is wrong."""
    spark_engine = config is not None and config.stack.engine == "spark"
    s3 = config is not None and config.warehouse.startswith("s3://")
    yield "Python", lambda: f"{platform.python_version()} at {sys.executable}"
    yield "Packages", _packages
    if not connect_address(config.spark.master if config else ""):
        yield "Java", lambda: f"{java_version(java_home())} at {java_home()}"
    yield "Machine", _machine
    yield "Scratch", _scratch
    yield "JARs", lambda: _jars(spark_engine, s3)
    if config:
        yield "Warehouse", lambda: _warehouse(config.warehouse)
    needs = Needs(config.spark.master, config.spark.memory, verbose=verbose) if config else Needs(verbose=verbose)
    workers = Workers(needs.master, lambda: needs)
    locations = [config.warehouse, *config.input.paths] if config else []
    yield "Spark", lambda: _spark(workers, {store_of(location).client for location in locations})
    if config:
        yield "Sharing", lambda: _sharing(workers, config.warehouse)


def _packages() -> str:
    """The versions that the packages themselves give, since pip does not know a platform's PySpark."""
    versions = [f"{name} {import_module(name).__version__}" for name in ("pyspark", "deltalake")]
    return ", ".join([*versions, check_libraries("This Python")])


def _machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / _GB
    if memory < 3.5:
        raise LmsparkError(f"It has {memory:.1f} GB of memory. Use a machine with 4 GB or more.")
    return f"{os.cpu_count()} cores, {memory:.0f} GB of memory"


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.parents) if path.exists())


def _folder(folder: Path) -> str:
    """Check that a folder can be written and has room."""
    existing = _nearest_existing(folder)
    free = shutil.disk_usage(existing).free / _GB
    if not os.access(existing, os.W_OK) or free < 1:
        raise LmsparkError(f"{existing} is read-only or nearly full ({free:.1f} GB free). Use another folder.")
    return f"{folder}, {free:.0f} GB free"


def _scratch() -> str:
    folders = os.environ.get("SPARK_LOCAL_DIRS", tempfile.gettempdir())
    return _folder(Path(folders.split(",")[0]))


def _jars(spark_engine: bool, s3: bool) -> str:
    if not missing_jars(s3):
        return f"in {jar_folder()}"
    if spark_engine:
        return "not fetched yet; `lmspark jars` fetches them"
    return "not fetched yet; the arrow engine needs none"


def _warehouse(location: str) -> str:
    check_no_volume(location)
    state = "in use" if WarehouseStore(location).exists else "new"
    if not is_local(location):
        return f"{location}, {state}"
    found = _folder(Path(location))
    with tempfile.NamedTemporaryFile(dir=_nearest_existing(Path(location)), prefix=".") as file:
        check_hard_links(Path(file.name))
    return f"{found}, {state}"


def _spark(workers: Workers, clients: set[str]) -> str:
    """Run a task on every core, which imports what real tasks do, with the stores' `clients`."""

    def imports(_: int) -> str:
        import_module("lmspark._stacking.stacker")
        for name in clients:
            client_package(name)
        return f"Python {platform.python_version()}, {check_libraries('An executor')}"

    pythons = "; ".join(sorted(set(workers.on_every_core(imports))))
    return f"{workers.spark.version} ran a task on each of {workers.cores} cores, with {pythons}"


def _sharing(workers: Workers, location: str) -> str:
    check_shared(workers, str(_nearest_existing(Path(location))) if is_local(location) else location)
    return "the driver and the tasks see each other's files"
