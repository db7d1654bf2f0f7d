"""Send this very code to the executors, so that they need not have lmspark, nor the same version."""

import atexit
import hashlib
import io
import shutil
import tempfile
import zipfile
from functools import cache
from importlib.resources import files
from pathlib import Path
from weakref import WeakSet

from pyspark.sql import SparkSession

from lmspark._compute.internals import is_connect

_HAVE_PACKAGE: WeakSet[object] = WeakSet()


def _executors_of(spark: SparkSession) -> object:
    """What owns a session's executors: classic sessions share those of their context."""
    return spark if is_connect(spark) else spark.sparkContext


def needs_no_package(spark: SparkSession) -> None:
    """Note that this session's executors have the code already."""
    _HAVE_PACKAGE.add(_executors_of(spark))


def ship_package(spark: SparkSession) -> None:
    """Send the code to this session's executors, unless they have it."""
    if _executors_of(spark) not in _HAVE_PACKAGE:
        if is_connect(spark):
            spark.addArtifacts(_package(), pyfile=True)
        else:
            spark.sparkContext.addPyFile(_package())
        needs_no_package(spark)


@cache
def _package() -> str:
    """The path of a zip of the code. Its content names it, since a session refuses two files of one name."""
    content = io.BytesIO()
    pending = [("lmspark", files("lmspark"))]
    with zipfile.ZipFile(content, "w") as archive:
        while pending:
            name, node = pending.pop()
            if node.is_dir():
                pending += [(f"{name}/{child.name}", child) for child in node.iterdir()]
            elif name.endswith(".py"):
                archive.writestr(zipfile.ZipInfo(name), node.read_bytes())
    folder = tempfile.mkdtemp(prefix="lmspark-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, f"lmspark-{hashlib.sha256(content.getvalue()).hexdigest()[:12]}.zip")
    path.write_bytes(content.getvalue())
    return str(path)
