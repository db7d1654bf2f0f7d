"""List the data files that some paths name, as files, folders, globs or Delta tables."""

import glob
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import unquote

from deltalake.exceptions import DeltaError
from pyarrow.fs import FileInfo, FileSelector, FileSystem, FileType

from lmspark._errors import LmsparkError
from lmspark._schemas.names import WAREHOUSE_MARKER
from lmspark._sources.files.streams import Entry, is_document, is_hidden
from lmspark._storage import open_location
from lmspark._storage.delta import live_files, open_delta, stored_names

_Partition = tuple[tuple[str, str | None], ...]  # the columns and values that folders such as year=2020 supply
_WILDCARD = re.compile(r"[*?\[]")  # a character that makes a path a glob
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


def locate(locations: Sequence[str], notices: list[str], key: str = "--input or input.paths") -> list[Entry]:
    """Every file at these locations once, in order of name. `key` is the setting that an error tells to check."""
    entries: dict[str, Entry] = {}
    for location in locations:
        fs, path = open_location(location)
        scheme = location.removesuffix(path)
        try:
            found = [entry for info in _matches(fs, path, scheme, key) for entry in _walk(fs, info, scheme, notices)]
        except OSError as error:
            raise LmsparkError(f"{location} cannot be listed: {error}. Check the path and your access.") from None
        if not found:
            raise LmsparkError(f"{location} holds no data file. Check {key}.")
        entries |= {entry.name: entry for entry in found}
    return [entries[name] for name in sorted(entries)]


def _matches(fs: FileSystem, path: str, scheme: str, key: str) -> list[FileInfo]:
    """The file or folder at `path`, or else those that it matches as a glob. A local path has no `scheme`."""
    info = fs.get_file_info(path)
    if info.type != FileType.NotFound:
        return [info]
    matches: list[FileInfo] = []
    if wildcard := _WILDCARD.search(path):
        if scheme:
            below = FileSelector(path[: wildcard.start()].rpartition("/")[0], True, recursive=True)
            matches = [info for info in fs.get_file_info(below) if fnmatchcase(info.path, path)]
        else:
            matches = fs.get_file_info(glob.glob(path, recursive=True))  # noqa: PTH207
    if not matches:
        cause = "matches no file" if wildcard else "does not exist"
        raise LmsparkError(f"{scheme}{path} {cause}. Check {key}.")
    return [info for info in matches if not is_hidden(info.base_name) and not is_document(info.base_name)]


def _walk(
    fs: FileSystem, info: FileInfo, scheme: str, notices: list[str], partition: _Partition = ()
) -> Iterator[Entry]:
    """The data files in a file, a Delta table or a folder. A warehouse among them is passed over."""
    name = scheme + info.path
    if info.type != FileType.Directory:
        if info.type != FileType.File:
            raise LmsparkError(f"{name} is a pipe, a device or a broken link. Give a regular file.")
        yield Entry(fs, info.path, name, info.size, info.mtime_ns or 0, partition)
        return
    children = {child.base_name: child for child in fs.get_file_info(FileSelector(info.path))}
    if "_delta_log" in children:
        yield from _delta_files(fs, info.path, name)
    elif WAREHOUSE_MARKER not in children:
        for base, child in sorted(children.items()):
            if is_hidden(base):
                continue
            if child.type == FileType.File and is_document(base):
                notices.append(f"Skipped {scheme}{child.path}: it is a document.")
                continue
            child_partition = partition
            key, equals_sign, value = map(unquote, base.partition("="))
            if equals_sign and child.type == FileType.Directory:
                child_partition += ((key, None if value == _HIVE_NULL else value),)
            yield from _walk(fs, child, scheme, notices, child_partition)


def _delta_files(fs: FileSystem, folder: str, name: str) -> Iterator[Entry]:
    try:
        table = open_delta(name)
        files = live_files(table)
        names = stored_names(table)
    except DeltaError as error:
        raise LmsparkError(f"{name} is not a readable Delta table ({error}). Export it as Parquet.") from None
    for file in files:
        partition = tuple((key, None if value is None else str(value)) for key, value in file.partition.items())
        # A file never changes, but which of its rows and columns count can.
        state = zlib.crc32(file.deleted + repr(names).encode()) if file.deleted or names else 0
        entry = Entry(fs, f"{folder}/{file.path}", f"{name}/{file.path}", file.size, state, partition)
        yield replace(entry, names=names, deleted=file.deleted)


def one_file(location: str) -> Entry:
    """One file that must exist, such as a macro series."""
    fs, path = open_location(location)
    info = fs.get_file_info(path)
    if info.type != FileType.File:
        raise LmsparkError(f"{location} is not a file. Check the path of {Path(path).name} in the config.")
    return Entry(fs, path, location, info.size, info.mtime_ns or 0)
