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
_KEPT, _RETRY_SECONDS = 2, 24 * 3600
_OF_A_QUERY = b"/codegen/CodeGenerator"
_MAKE = 'nice -n 19 "$@" "-XX:SharedArchiveFile=$0.draft" && mv "$0.draft" "$0"; rm -f "$0.draft"'


class ClassCache:
    def __init__(self, java: Path) -> None:
        self._java, jars = java / "bin/java", Path(pyspark.__file__).parent / "jars"
        both = [(path.resolve(), path.stat().st_mtime_ns) for path in (self._java, jars) if path.exists()]
        self._archive = cache_folder() / "classes" / f"{hashlib.sha256(repr(both).encode()).hexdigest()[:12]}.jsa"
        self._list = self._archive.with_suffix(".list")  # also says that an archive has been tried
        self._loaded = self._archive.with_suffix(f".{os.getpid()}")

    def option(self) -> str:
        """For the JVM: use the archive, or list the classes for one, or neither."""
        quotable = re.fullmatch(r"[^\"'\\%]+", str(self._archive))
        if os.environ.get(_SWITCH) == "0" or pyspark.__version__.startswith("3.") or not quotable:
            return ""
        with suppress(OSError):
            if self._archive.exists():
                return f' "-XX:SharedArchiveFile={self._archive}" -XX:+VerifySharedSpaces'
            self._archive.parent.mkdir(parents=True, exist_ok=True)
            for left in self._archive.parent.iterdir():
                if left.suffix != ".jsa" and time.time() - left.stat().st_mtime > _RETRY_SECONDS:
                    left.unlink()
            if not self._list.exists():
                self._loaded.touch()
                atexit.register(self._loaded.unlink, missing_ok=True)
                return f' "-XX:DumpLoadedClassList={self._loaded}"'
        return ""

    def make_at_exit(self, class_path: str) -> None:
        if self._loaded.exists():
            atexit.register(self._make, class_path)

    def _make(self, class_path: str) -> None:
        with suppress(OSError):
            if _OF_A_QUERY not in (loaded := self._loaded.read_bytes()):
                return
            with self._list.open("xb") as file:  # of several first runs, one gets here
                file.write(loaded[: loaded.rfind(b"\n") + 1])
            for old in sorted(self._archive.parent.glob("*.jsa"), key=os.path.getmtime)[: 1 - _KEPT]:
                old.unlink()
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
