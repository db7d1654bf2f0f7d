"""Azure's and Google's storage through obstore: the client that deltalake has inside, so one set-up serves both."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import IO, Any

from pyarrow.fs import FileInfo, FileType

from lmspark._storage.adapter import Adapter, client_package

_ONE_REQUEST = 64 << 20
_RETRIES = {"max_retries": 5}


@cache
def _client(url: str, options: tuple[tuple[str, str], ...]) -> Any:
    config = dict(options)
    http = {"allow_http": config.pop("allow_http")} if "allow_http" in config else None
    return client_package("obstore.store").from_url(url, config=config, client_options=http, retry_config=_RETRIES)


class Objects(Adapter):
    def _open(self, path: str) -> tuple[Any, str]:
        bucket, _, key = path.partition("/")
        return _client(f"{self.scheme}://{bucket}", self.options), key

    def info(self, path: str) -> FileInfo:
        client, key = self._open(path)
        with suppress(FileNotFoundError):
            if key:
                return _file(path, client.head(key))
        if key and not self.children(path):
            raise FileNotFoundError(path)
        return FileInfo(path, FileType.Directory)

    def children(self, path: str) -> list[FileInfo]:
        (client, key), bucket = self._open(path), path.partition("/")[0]
        found = client.list_with_delimiter(key or None)
        folders = [FileInfo(f"{bucket}/{prefix}", FileType.Directory) for prefix in found["common_prefixes"]]
        # Consoles and Hadoop mark a folder with an empty object of its name.
        marks = {key, *found["common_prefixes"]}
        return folders + [_file(f"{bucket}/{o['path']}", o) for o in found["objects"] if o["path"] not in marks]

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


def _file(path: str, found: dict[str, Any]) -> FileInfo:
    # In whole seconds, which is all that some requests tell.
    return FileInfo(path, FileType.File, size=found["size"], mtime_ns=int(found["last_modified"].timestamp()) * 10**9)
