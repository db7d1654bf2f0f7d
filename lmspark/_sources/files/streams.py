"""The bytes of an input file, out of any gzip and zips around it.

Nothing is extracted by name: an entry is streamed, and an inner zip goes to a nameless temporary file.
"""

import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import IO, cast

from pyarrow import ArrowInvalid
from pyarrow.fs import FileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.delta_files import StoredName

MAX_ZIP_DEPTH = 4
MAX_ZIP_ENTRIES = 10_000
MAX_EXPANSION = 200  # times the file's size; the agencies' files expand 10 to 30 times
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"  # how an .xls file begins, and an encrypted .xlsx file
_ALWAYS_ALLOWED = 64 << 20  # bytes that a file of any size may expand to
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")  # how a zip begins, with members or without
_GZIP = b"\x1f\x8b"
_DOCUMENTS = {".pdf", ".md", ".doc", ".docx", ".html", ".toml"}


@dataclass(frozen=True)
class Entry:
    """A file, or a member of the zips in it."""

    fs: FileSystem
    path: str
    name: str  # for messages
    file_size: int
    modified: int
    partition: tuple[tuple[str, str | None], ...] = ()  # columns that its folders or its Delta log supply
    members: tuple[int, ...] = ()  # its index in each zip around it, from the outermost
    member_size: int = 0
    names: tuple[StoredName, ...] = ()  # a Delta table's column mapping
    deleted: bytes = b""  # and its deletion vector for this file
    converted: bool = False  # to text, on the driver's own disk
    labels: tuple[tuple[int, tuple[tuple[str, str], ...]], ...] = ()  # by position, its codes with their labels

    @property
    def unzipped_size(self) -> int:
        """The bytes of the member if this is one, and otherwise of the file."""
        return self.member_size or self.file_size

    @property
    def limit(self) -> int:
        """The most bytes that the file may expand to."""
        return max(MAX_EXPANSION * self.file_size, _ALWAYS_ALLOWED)

    def too_large(self) -> LmsparkError:
        return LmsparkError(
            f"{self.name} expands to over {MAX_EXPANSION} times its size, which is the limit. "
            "If it is real data, unpack it and give the unpacked files."
        )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Damage that is met while they are read becomes an error that names the file."""
        with ExitStack() as stack, self._explained():
            stream = cast(IO[bytes], stack.enter_context(self.fs.open_input_file(self.path)))
            for depth, member in enumerate(self.members):
                archive = stack.enter_context(zipfile.ZipFile(_spool(stream, stack) if depth else stream))
                stream = stack.enter_context(archive.open(archive.infolist()[member]))
            if _magic(stream).startswith(_GZIP):
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield stream

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (
            EOFError,
            zipfile.BadZipFile,
            gzip.BadGzipFile,
            zlib.error,
            lzma.LZMAError,
            ArrowInvalid,
        ) as error:
            raise LmsparkError(f"{self.name} is truncated or damaged ({error}). Download it again.") from None
        except (RuntimeError, UnicodeDecodeError) as error:  # a password, or a method that zipfile lacks
            cause = "it is encrypted" if "password" in str(error) else error
            raise LmsparkError(f"{self.name} cannot be unpacked: {cause}. Unpack it yourself.") from None
        except OSError as error:
            raise LmsparkError(f"{self.name} cannot be read: {error}. Check the file and its disk.") from None


def is_hidden(name: str) -> bool:
    return name.startswith((".", "_", "~$")) or name.lower() in ("thumbs.db", "desktop.ini")


def is_document(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.suffix in _DOCUMENTS or path.stem == "readme"


def unpack(entry: Entry, notices: list[str]) -> list[Entry]:
    """The data files in `entry`, which is itself unless it is a zip."""
    contents = _Contents(entry, notices)
    contents.visit(entry)
    if contents.data_files:
        for workbook in contents.workbooks:
            notices.append(f"Skipped {workbook.name}: a workbook beside other files in a zip is taken for a document.")
        return contents.data_files
    if not contents.workbooks:
        raise LmsparkError(f"{entry.name} holds no data file. Check that it is the right download.")
    return contents.workbooks


@dataclass
class _Contents:
    """What has been found so far in one file and the zips in it."""

    outermost: Entry
    notices: list[str]
    data_files: list[Entry] = field(default_factory=list)
    workbooks: list[Entry] = field(default_factory=list)
    member_count: int = 0
    expanded_bytes: int = 0

    def visit(self, entry: Entry) -> None:
        with entry.open() as stream, ExitStack() as stack:
            if entry.members and _magic(stream) == OLD_WORKBOOK:
                self.workbooks.append(entry)
                return
            if isinstance(stream, gzip.GzipFile) or not _magic(stream).startswith(_ZIP):
                self.data_files.append(entry)
                return
            if len(entry.members) >= MAX_ZIP_DEPTH:
                raise LmsparkError(f"{entry.name} nests over {MAX_ZIP_DEPTH} zips. Unpack the outer ones.")
            members = zipfile.ZipFile(_spool(stream, stack) if entry.members else stream).infolist()
        if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
            self._visit_office_file(entry, members)
        else:
            self._visit_zip(entry, members)

    def _visit_office_file(self, entry: Entry, members: list[zipfile.ZipInfo]) -> None:
        """Keep an .xlsx workbook. The other files of office programs are zips too, and hold no data."""
        if any(member.filename == "xl/workbook.xml" for member in members):
            if sum(member.file_size for member in members) > self.outermost.limit:
                raise self.outermost.too_large()
            self.workbooks.append(entry)
        elif entry.members:
            self.notices.append(f"Skipped {entry.name}: it is a document.")
        else:
            raise LmsparkError(f"{entry.name} is a document, or no .xlsx workbook. Save its sheet as CSV or .xlsx.")

    def _visit_zip(self, entry: Entry, members: list[zipfile.ZipInfo]) -> None:
        self.member_count += len(members)
        self.expanded_bytes += sum(member.file_size for member in members)
        if self.member_count > MAX_ZIP_ENTRIES:
            raise LmsparkError(f"{self.outermost.name} has over {MAX_ZIP_ENTRIES:,} entries. Unpack it yourself.")
        if self.expanded_bytes > self.outermost.limit:
            raise self.outermost.too_large()
        for index, member in enumerate(members):
            path = PurePosixPath(member.filename)
            name = f"{entry.name}!{member.filename}"
            if member.filename.endswith("/") or is_hidden(path.name) or "__MACOSX" in path.parts:
                continue
            if is_document(path.name):
                self.notices.append(f"Skipped {name}: it is a document.")
            else:
                self.visit(replace(entry, name=name, members=(*entry.members, index), member_size=member.file_size))


def _magic(stream: IO[bytes]) -> bytes:
    """The first four bytes, which tell the format. The stream is left at its start."""
    magic = stream.read(4)
    stream.seek(0)
    return magic


def _spool(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A copy of an inner zip on disk. A zip is read by seeking, and a backward seek would unpack it all again."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(stream, copy, 1 << 22)
    return copy
