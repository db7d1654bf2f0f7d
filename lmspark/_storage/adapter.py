"""A store's own client as a PyArrow file system, whose paths begin with the bucket or the host."""

import io
import tempfile
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import IO, Any

import pyarrow as pa
from pyarrow.fs import FileInfo, FileSelector, FileSystemHandler, FileType

from lmspark._errors import LmsparkError
from lmspark._storage.store import without_signatures


def client_package(name: str) -> Any:
    """Import a store's client, which an executor may lack."""
    try:
        return import_module(name)
    except ImportError:
        raise LmsparkError(
            f"A Python that lmspark runs on lacks {name}, this storage's client. Install it on every executor, "
            "or ship an environment that has it."
        ) from None


@contextmanager
def _as_os_errors() -> Iterator[None]:
    """Turn a client's own errors, which have pages of detail, into an OSError of one line."""
    try:
        yield
    except LmsparkError:
        raise
    except Exception as error:
        kind = FileNotFoundError if isinstance(error, FileNotFoundError) else OSError
        raise kind(without_signatures(str(error).partition("\n")[0])) from None


@dataclass(frozen=True)
class Adapter(FileSystemHandler):
    """A store implements the five abstract methods, and the others give PyArrow what it asks for."""

    scheme: str
    options: tuple[tuple[str, str], ...] = ()

    @abstractmethod
    def info(self, path: str) -> FileInfo:
        """Describe a file or folder. This and the next three raise FileNotFoundError if there is none."""

    @abstractmethod
    def children(self, path: str) -> list[FileInfo]: ...

    @abstractmethod
    def reader(self, path: str) -> tuple[int, Callable[[int, int], Any]]:
        """The file's size, and a function from an offset and a length to those bytes."""

    @abstractmethod
    def remove(self, path: str) -> None: ...

    @abstractmethod
    def upload(self, path: str, content: IO[bytes], size: int) -> None: ...

    def get_type_name(self) -> str:
        return self.scheme

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[FileInfo]:
        infos = []
        for path in paths:
            try:
                with _as_os_errors():
                    infos.append(self.info(path))
            except FileNotFoundError:
                infos.append(FileInfo(path, FileType.NotFound))
        return infos

    def get_file_info_selector(self, selector: FileSelector) -> list[FileInfo]:
        found: list[FileInfo] = []
        folders = [selector.base_dir]
        try:
            with _as_os_errors():
                while folders:
                    children = self.children(folders.pop())
                    found += children
                    if selector.recursive:
                        folders += [child.path for child in children if child.type == FileType.Directory]
        except FileNotFoundError:
            if not selector.allow_not_found:
                raise
        return found

    def open_input_file(self, path: str) -> pa.NativeFile:
        with _as_os_errors():
            return pa.PythonFile(io.BufferedReader(_Download(*self.reader(path)), 1 << 20), "r")

    def open_input_stream(self, path: str) -> pa.NativeFile:
        return self.open_input_file(path)

    def open_output_stream(self, path: str, metadata: object) -> pa.NativeFile:
        return pa.PythonFile(_Upload(self, path), "w")

    def delete_file(self, path: str) -> None:
        with _as_os_errors():
            self.remove(path)

    def create_dir(self, path: str, recursive: bool) -> None:
        """Do nothing, since a file's folders come with it."""

    def _not_needed(self, *_: Any, **__: Any) -> None:
        raise NotImplementedError

    delete_dir = delete_dir_contents = delete_root_dir_contents = copy_file = open_append_stream = _not_needed

    def move(self, source: str, target: str) -> None:
        raise NotImplementedError


class _Download(io.RawIOBase):
    """A file on a store, of which each read fetches one range."""

    def __init__(self, size: int, read: Callable[[int, int], Any]) -> None:
        self._size = size
        self._read = read
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), self._size - self._position))
        if count:
            with _as_os_errors():
                buffer[:count] = memoryview(self._read(self._position, count))
        self._position += count
        return count


class _Upload:
    """A file being written, of which nothing reaches the store until it is closed."""

    def __init__(self, adapter: Adapter, path: str) -> None:
        self._adapter = adapter
        self._path = path
        self._content = tempfile.SpooledTemporaryFile(32 << 20)  # noqa: SIM115

    @property
    def closed(self) -> bool:
        return self._content.closed

    def write(self, data: bytes) -> int:
        return self._content.write(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        if not self.closed:
            with self._content, _as_os_errors():
                size = self._content.tell()
                self._content.seek(0)
                self._adapter.upload(self._path, self._content, size)
