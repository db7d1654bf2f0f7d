"""Locations on any storage. A location is a folder's absolute path, or an address such as s3://bucket/folder.

A new kind of storage is one file with a `Store`, and one entry in `STORES`.
"""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from pyarrow.fs import FileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.azure import Azure
from lmspark._storage.google import Google
from lmspark._storage.hdfs import Hdfs
from lmspark._storage.s3 import S3
from lmspark._storage.store import Store, without_signatures

DISK = Store()
STORES = {scheme: store for store in (S3(), Hdfs(), Azure(), Google()) for scheme in store.schemes}
_REACHED: set[tuple[str, str]] = set()  # the schemes and buckets that have answered


def absolute(location: str, base: Path) -> str:
    """An absolute local path, or a store's address in its one spelling."""
    address = re.fullmatch(r"([A-Za-z][\w+.-]+)://(.*)", location, re.DOTALL)
    if not address:
        return os.path.normpath(base / Path(location).expanduser())
    scheme, rest = address[1].lower(), address[2]
    if scheme == "file":
        return os.path.normpath(unquote(rest.removeprefix("localhost")))
    if scheme not in STORES:
        supported = ", ".join(f"{known}://" for known in STORES)
        raise LmsparkError(f"{scheme}:// is not supported. Use a folder, or {supported}.")
    store = STORES[scheme]
    if not re.fullmatch(store.authority, rest.partition("/")[0]) or re.search(r"\?.*=", rest):
        raise LmsparkError(  # without the address, which may hold a secret
            f"An address on {store.name} is incomplete, or holds credentials or options, which would be stored "
            f"with the run. Write {store.example}, and {store.set_up}."
        )
    return store.address(scheme, rest.rstrip("/"))


def store_of(location: str) -> Store:
    return STORES.get(location.partition("://")[0], DISK)


def is_local(location: str) -> bool:
    return store_of(location) is DISK


def open_location(location: str) -> tuple[FileSystem, str]:
    """The file system, and the location's path in it: the address without its scheme."""
    if is_local(location):
        return DISK.filesystem(location), location
    _check_reachable(location)
    return store_of(location).filesystem(location), location.partition("://")[2]


def _check_reachable(location: str) -> None:
    """Make a bucket's first request without patient retries, which would take minutes to tell a misspelt host."""
    store = store_of(location)
    scheme, _, path = location.partition("://")
    bucket = (scheme, path.partition("/")[0])
    if not store.unreachable or bucket in _REACHED:
        return
    try:
        store.filesystem(location, patient=False).get_file_info(path)
    except OSError as error:  # any other error comes again, where more is known of what was wanted
        if re.search(store.unreachable, str(error)):
            raise LmsparkError(
                f"{location} cannot be reached: {error}. Check the address, the network and the endpoint."
            ) from None
    _REACHED.add(bucket)


def without_secrets(text: str) -> str:
    """The text with every store's credentials, and any address's signature, blanked out."""
    for store in STORES.values():
        for secret in store.secrets():
            if len(secret) >= 8:
                text = text.replace(secret, "***")
    return without_signatures(text)
