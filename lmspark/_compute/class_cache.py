"""Java's class-data archive of Spark, which halves the start of a local one.

The first run lists the classes that it loads. As it ends, it leaves a process of the lowest priority to make the
archive, so no run waits for that. Java ignores an archive that does not fit its class path.
"""

import atexit
import hashlib
import os
import re
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pyspark

from lmspark._compute.java import cache_folder

_SWITCH = "LMSPARK_CLASS_CACHE"
_KEPT_ARCHIVES = 2
_RETRY_SECONDS = 24 * 3600  # after which an archive that was never finished is tried again
_QUERY_CLASS = b"/codegen/CodeGenerator"  # a run that did not load it ran no query, and its list is too short
# A shell script: $0 is the archive, and the other arguments are Java's command that dumps it.
_MAKE = 'nice -n 19 "$@" "-XX:SharedArchiveFile=$0.draft" && mv "$0.draft" "$0"; rm -f "$0.draft"'


class ClassCache:
    """The archive for one Java and one Spark, which may not exist yet."""

    def __init__(self, java: Path, archive: Path) -> None:
        self._java = java
        self._archive = archive
        self._list = archive.with_suffix(".list")  # the classes to archive; also says that an archive has been tried
        self._loaded = archive.with_suffix(f".{os.getpid()}")  # the classes that this run's JVM loads

    @classmethod
    def of(cls, java_home: Path) -> "ClassCache":
        """The archive is named by where Java and Spark's JARs lie and when they changed."""
        java = java_home / "bin/java"
        spark_jars = Path(pyspark.__file__).parent / "jars"
        installs = [(path.resolve(), path.stat().st_mtime_ns) for path in (java, spark_jars) if path.exists()]
        name = hashlib.sha256(repr(installs).encode()).hexdigest()[:12]
        return cls(java, cache_folder() / "classes" / f"{name}.jsa")

    def option(self) -> str:
        """The JVM's options, after a space, to use the archive or to list the classes for one. Empty for neither."""
        quotable = re.fullmatch(r"[^\"'\\%]+", str(self._archive))
        if os.environ.get(_SWITCH) == "0" or pyspark.__version__.startswith("3.") or not quotable:
            return ""
        with suppress(OSError):
            if self._archive.exists():
                return f' "-XX:SharedArchiveFile={self._archive}" -XX:+VerifySharedSpaces'
            self._archive.parent.mkdir(parents=True, exist_ok=True)
            for leftover in self._archive.parent.iterdir():
                if leftover.suffix != ".jsa" and time.time() - leftover.stat().st_mtime > _RETRY_SECONDS:
                    leftover.unlink()
            if not self._list.exists():
                self._loaded.touch()
                atexit.register(self._loaded.unlink, missing_ok=True)
                return f' "-XX:DumpLoadedClassList={self._loaded}"'
        return ""

    def make_at_exit(self, class_path: str) -> None:
        """If this run lists its classes, have the archive made when it ends."""
        if self._loaded.exists():
            atexit.register(self._make, class_path)

    def _make(self, class_path: str) -> None:
        with suppress(OSError):
            loaded = self._loaded.read_bytes()
            if _QUERY_CLASS not in loaded:
                return
            with self._list.open("xb") as file:  # of several first runs, one gets here
                file.write(loaded[: loaded.rfind(b"\n") + 1])  # the JVM may be in the middle of a line
            oldest_first = sorted(self._archive.parent.glob("*.jsa"), key=os.path.getmtime)
            for archive in oldest_first[: 1 - _KEPT_ARCHIVES]:
                archive.unlink()
            command = [str(self._java), "-Xshare:dump", f"-XX:SharedClassListFile={self._list}", "-cp", class_path]
            quiet = subprocess.DEVNULL
            subprocess.Popen(
                ["sh", "-c", _MAKE, self._archive, *command],
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
                cwd=self._archive.parent,
                start_new_session=True,
            )
