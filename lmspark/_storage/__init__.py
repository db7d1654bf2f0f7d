"""Locations on any storage. A new kind is one file with a `Store`, and one entry in `STORES`."""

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


def absolute(location: str, base: Path) -> str:
    """An absolute local path, or a store's address in its one spelling."""
    address = re.fullmatch(r"([A-Za-z][\w+.-]+)://(.*)", location, re.DOTALL)
    if not address:
        return os.path.normpath(base / Path(location).expanduser())
    scheme, rest = address[1].lower(), address[2]
    if scheme == "file":
        return os.path.normpath(unquote(rest.removeprefix("localhost")))
    if scheme not in STORES:
        raise LmsparkError(f"{scheme}:// is not supported. Use a folder, or {', '.join(f'{s}://' for s in STORES)}.")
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
    scheme, _, path = location.partition("://")
    return store_of(location).filesystem(scheme), location if is_local(location) else path


def without_secrets(text: str) -> str:
    for secret in (secret for store in STORES.values() for secret in store.secrets() if len(secret) >= 8):
        text = text.replace(secret, "***")
    return without_signatures(text)
