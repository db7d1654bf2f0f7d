"""Azure's and Google's storage through obstore: the client that deltalake has inside, so one set-up serves both."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import IO, Any

from pyarrow.fs import FileInfo, FileType

from lmspark._storage.adapter import Adapter, client_package
from lmspark._storage.store import MOST_RETRIES, RETRY_SECONDS

_ONE_REQUEST = 64 << 20  # bytes; a larger file is uploaded in parts


@cache
def _client(url: str, options: tuple[tuple[str, str], ...], patient: bool) -> Any:
    config = dict(options)
    http = {"allow_http": config.pop("allow_http")} if "allow_http" in config else None
    retries = {"max_retries": MOST_RETRIES if patient else 5, "retry_timeout": dt.timedelta(seconds=RETRY_SECONDS)}
    return client_package("obstore.store").from_url(url, config=config, client_options=http, retry_config=retries)


@dataclass(frozen=True)
class Objects(Adapter):
    """One bucket as a file system. A folder exists as long as some object's name begins with it."""

    UNREACHABLE = "error sending request"

    bucket: str = ""  # as the client knows it
    patient: bool = True
    folder_flag: str = ""  # the metadata by which an empty object says that it stands for a folder

    def _open(self, path: str) -> tuple[Any, str]:
        """The bucket's client, and the path's key in the bucket."""
        return _client(f"{self.scheme}://{self.bucket}", self.options, self.patient), path.partition("/")[2]

    def info(self, path: str) -> FileInfo:
        client, key = self._open(path)
        if not key:
            return FileInfo(path, FileType.Directory)
        try:
            found = client.head(key)
        except FileNotFoundError:
            if not self.children(path):
                raise
            return FileInfo(path, FileType.Directory)
        if found["size"] == 0 and self.children(path):
            return FileInfo(path, FileType.Directory)
        return self._described(path, found)

    def children(self, path: str) -> list[FileInfo]:
        client, key = self._open(path)
        bucket = path.partition("/")[0]
        found = client.list_with_delimiter(key or None)
        folders = [FileInfo(f"{bucket}/{prefix}", FileType.Directory) for prefix in found["common_prefixes"]]
        # Consoles and Hadoop mark a folder with an empty object of its name.
        marks = {key, *found["common_prefixes"]}
        objects = [item for item in found["objects"] if item["path"] not in marks]
        return folders + [self._described(f"{bucket}/{item['path']}", item) for item in objects]

    def _described(self, path: str, found: dict[str, Any]) -> FileInfo:
        """An object is a file, unless it is the marker of an empty folder."""
        if found["size"] == 0 and self.folder_flag:
            client, key = self._open(path)
            with suppress(FileNotFoundError):  # a lease may be gone by now
                if client.get(key, options={"head": True}).attributes.get(self.folder_flag, "").lower() == "true":
                    return FileInfo(path, FileType.Directory)
        seconds = int(found["last_modified"].timestamp())  # whole ones, which is all that some requests tell
        return FileInfo(path, FileType.File, size=found["size"], mtime_ns=seconds * 10**9)

    def reader(self, path: str) -> tuple[int, Callable[[int, int], Any]]:
        client, key = self._open(path)
        return client.head(key)["size"], lambda start, length: client.get_range(key, start=start, length=length)

    def remove(self, path: str) -> None:
        client, key = self._open(path)
        client.delete(key)

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        client, key = self._open(path)
        if size <= _ONE_REQUEST:
            client.put(key, content.read(), use_multipart=False)
        else:
            client.put(key, iter(lambda: content.read(8 << 20), b""))
