"""Google Cloud Storage."""

import json
import os
import re

from pyarrow.fs import FileSystem, PyFileSystem

from lmspark._storage.objects import Objects
from lmspark._storage.store import Store, from_environment


class Google(Store):
    name = "Google storage"
    schemes = ("gs",)
    example = "gs://bucket/folder"
    set_up = "set GOOGLE_APPLICATION_CREDENTIALS, or give the nodes a service account"
    client = "obstore"
    jars = "gcs-connector"
    has_folders = False
    unreachable = Objects.UNREACHABLE

    def filesystem(self, location: str, patient: bool = True) -> FileSystem:
        bucket = location.removeprefix("gs://").partition("/")[0]
        return PyFileSystem(Objects("gs", tuple(self.client_options(location).items()), bucket, patient))

    def client_options(self, location: str) -> dict[str, str]:
        """Each node's client reads GOOGLE_APPLICATION_CREDENTIALS itself, or asks for the node's account."""
        if emulator := os.environ.get("STORAGE_EMULATOR_HOST"):
            account = {"gcs_base_url": emulator if "://" in emulator else f"http://{emulator}", "disable_oauth": True}
            account |= dict.fromkeys(("client_email", "private_key", "private_key_id"), "")
            return {"google_service_account_key": json.dumps(account), "allow_http": "true"}
        return from_environment(google_service_account_key="GOOGLE_SERVICE_ACCOUNT_KEY")

    def secrets(self) -> list[str]:
        key = os.environ.get("GOOGLE_SERVICE_ACCOUNT_KEY", "")
        return [key, *re.findall(r"[\w+/=]{40,}", key.replace("\\n", " "))]
