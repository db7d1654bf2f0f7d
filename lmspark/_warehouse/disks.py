"""Folders that cannot hold a warehouse."""

import errno
import os
import uuid
from pathlib import Path

from lmspark._errors import LmsparkError


def check_hard_links(file: Path) -> None:
    """Refuse a disk that cannot link this file. deltalake commits by a link, which fails if the version is there."""
    link = file.with_name(f".{uuid.uuid4().hex}")
    try:
        os.link(file, link)
        link.unlink()
    except OSError as error:
        protected = error.errno == errno.EPERM and not os.access(file, os.W_OK)  # Linux, for another user's file
        if error.errno in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS) and not protected:
            raise LmsparkError(
                f"The file system of {file.parent} has no hard links, which Delta's commits need. If it is a "
                "mounted bucket, give its own address, such as abfss://…, gs://… or s3://…. Or use another disk."
            ) from None


def check_lasting(location: str) -> None:
    """Refuse a folder that YARN deletes when the job ends."""
    if "CONTAINER_ID" in os.environ and "LOCAL_DIRS" in os.environ and Path(location).is_relative_to(Path.cwd()):
        raise LmsparkError(
            f"The warehouse {location} lies in this YARN container's folder, which is deleted when the job ends. "
            "Give a full address, such as hdfs:///lmspark/warehouse."
        )


def check_no_volume(location: str) -> None:
    """Refuse a Unity Catalog volume. That is only on Databricks, since macOS mounts ordinary disks at /Volumes."""
    if "DATABRICKS_RUNTIME_VERSION" in os.environ and Path(location).is_relative_to("/Volumes"):
        raise LmsparkError(
            f"{location} lies in a Unity Catalog volume, which cannot hold a warehouse's Delta tables. Give a "
            "bucket's own address, such as abfss://…, gs://… or s3://…."
        )
