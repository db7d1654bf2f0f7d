"""Locations: local paths and S3 addresses, as PyArrow and deltalake each want them."""

import os
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from pyarrow.fs import FileSystem, LocalFileSystem, S3FileSystem

from lmspark._errors import LmsparkError


def absolute(location: str, base: Path) -> str:
    """An absolute local path, or an s3:// address."""
    address = re.fullmatch(r"([A-Za-z][\w+.-]+)://(.*)", location, re.DOTALL)
    if not address:
        return os.path.normpath(base / Path(location).expanduser())
    scheme, rest = address[1].lower(), address[2]
    if scheme == "file":
        return os.path.normpath(unquote(rest.removeprefix("localhost")))
    if scheme not in ("s3", "s3a"):
        raise LmsparkError(f"{scheme}:// is not supported. Use a local or mounted folder, or s3://.")
    if re.match(r"[^/]*[:@]", rest) or re.search(r"\?.*=", rest):
        raise LmsparkError(
            "An S3 address holds credentials or options, which would be stored with the run. Write "
            "s3://bucket/folder, and set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL."
        )
    return f"s3://{rest.rstrip('/')}"


def on_s3(location: str) -> bool:
    return location.startswith("s3://")


def open_location(location: str) -> tuple[FileSystem, str]:
    if not on_s3(location):
        return LocalFileSystem(), location
    return _s3(tuple(s3_settings().items())), location.removeprefix("s3://")


def s3_settings() -> dict[str, str]:
    """What the environment sets. Without keys, each client falls back on its usual chain of providers."""
    names = {
        "access_key": ["AWS_ACCESS_KEY_ID"],
        "secret_key": ["AWS_SECRET_ACCESS_KEY"],
        "session_token": ["AWS_SESSION_TOKEN"],
        "region": ["AWS_REGION", "AWS_DEFAULT_REGION"],
        "endpoint_override": ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"],
    }
    found = {key: next(filter(None, map(os.environ.get, choices)), "") for key, choices in names.items()}
    return {key: value for key, value in found.items() if value}


@cache
def _s3(settings: tuple[tuple[str, str], ...]) -> FileSystem:
    try:
        return S3FileSystem(**dict(settings))
    except ValueError:
        raise LmsparkError("Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.") from None


def delta_options(location: str) -> dict[str, str] | None:
    """deltalake reads keys and region from the environment itself."""
    endpoint = s3_settings().get("endpoint_override")
    if not on_s3(location) or not endpoint:
        return None
    return {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": str(endpoint.startswith("http:")).lower()}


def delta_uri(location: str) -> str:
    """A URI, so that `#`, `?` and `%` in a folder's name stay text."""
    return location if on_s3(location) else Path(location).as_uri()


def without_secrets(text: str) -> str:
    for key in ("access_key", "secret_key", "session_token"):
        if len(secret := s3_settings().get(key, "")) >= 8:
            text = text.replace(secret, "***")
    return text
