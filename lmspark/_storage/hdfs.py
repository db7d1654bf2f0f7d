"""HDFS through hdfs-native, which needs no JVM and reads HADOOP_CONF_DIR as Hadoop does."""

import os
import posixpath
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from pyarrow.fs import FileInfo, FileSystem, FileType, PyFileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.adapter import Adapter, client_package
from lmspark._storage.store import Store


class Hdfs(Store):
    name = "HDFS"
    schemes = ("hdfs",)
    authority = r"([\w.-]+(:\d+)?)?"
    example = "hdfs:///folder or hdfs://namenode:8020/folder"
    set_up = "set HADOOP_CONF_DIR"
    client = "hdfs_native"

    def address(self, scheme: str, rest: str) -> str:
        if not rest or rest.startswith("/"):
            return f"{_default_name_node()}{rest}"
        return f"hdfs://{rest}"

    def filesystem(self, location: str, patient: bool = True) -> FileSystem:
        return PyFileSystem(_Files("hdfs"))


def _default_name_node() -> str:
    folder = os.environ.get("HADOOP_CONF_DIR") or Path(os.environ.get("HADOOP_HOME", "/"), "etc/hadoop")
    with suppress(OSError, ElementTree.ParseError):
        for entry in ElementTree.parse(Path(folder, "core-site.xml")).iter("property"):
            name, value = (entry.findtext(tag, "").strip() for tag in ("name", "value"))
            if name == "fs.defaultFS" and value.startswith("hdfs://"):
                return value.rstrip("/")
    raise LmsparkError(
        "hdfs:/// needs a default name node. Set HADOOP_CONF_DIR to the folder whose core-site.xml has "
        "fs.defaultFS, or write hdfs://namenode:8020/folder."
    )


@cache
def _client(host: str) -> Any:
    return client_package("hdfs_native").Client(f"hdfs://{host}")


def _open(path: str) -> tuple[Any, str]:
    """The client of the path's name node, and the path as that client knows it."""
    host, _, below = path.partition("/")
    return _client(host), f"/{below}"


class _Files(Adapter):
    def info(self, path: str) -> FileInfo:
        client, name = _open(path)
        return _info(path, client.get_file_info(name))

    def children(self, path: str) -> list[FileInfo]:
        client, name = _open(path)
        return [_info(f"{path}/{posixpath.basename(status.path)}", status) for status in client.list_status(name)]

    def reader(self, path: str) -> tuple[int, Callable[[int, int], Any]]:
        client, name = _open(path)
        file = client.read(name)
        return len(file), file.read_range

    def remove(self, path: str) -> None:
        client, name = _open(path)
        client.delete(name)

    def upload(self, path: str, content: IO[bytes], size: int) -> None:
        client, name = _open(path)
        with client.create(name, client_package("hdfs_native").WriteOptions(overwrite=True)) as file:
            shutil.copyfileobj(content, file, 8 << 20)

    def move(self, source: str, target: str) -> None:
        client, name = _open(source)
        _, new_name = _open(target)
        client.mkdirs(posixpath.dirname(new_name), create_parent=True)
        client.rename(name, new_name, overwrite=True)


def _info(path: str, status: Any) -> FileInfo:
    if status.isdir:
        return FileInfo(path, FileType.Directory)
    return FileInfo(path, FileType.File, size=status.length, mtime_ns=status.modification_time * 10**6)
