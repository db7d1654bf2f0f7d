"""Azure Blob Storage and Data Lake Storage."""

import os

from pyarrow.fs import FileSystem, PyFileSystem

from lmspark._storage.objects import Objects
from lmspark._storage.store import Store, from_environment

_CONNECTION_STRING = {
    "accountname": "azure_storage_account_name",
    "accountkey": "azure_storage_account_key",
    "sharedaccesssignature": "azure_storage_sas_key",
    "blobendpoint": "azure_storage_endpoint",
}


class Azure(Store):
    name = "Azure storage"
    schemes = ("abfss", "abfs", "az")
    authority = r"[\w$-]+(@[\w.-]+)?"
    example = "abfss://container@account.dfs.core.windows.net/folder or az://container/folder"
    set_up = "set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with a key or a token"
    client = "obstore"
    jars = "hadoop-azure"
    has_folders = False

    def filesystem(self, scheme: str) -> FileSystem:
        return PyFileSystem(Objects(scheme, tuple(self.delta_options().items())))

    def delta_options(self) -> dict[str, str]:
        """Without any of these, the client asks for the node's identity."""
        parts = (part.partition("=") for part in os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "").split(";"))
        given = {name.strip().lower(): value.strip() for name, _, value in parts}
        options = {key: given[name] for name, key in _CONNECTION_STRING.items() if name in given}
        options |= from_environment(
            azure_storage_account_name="AZURE_STORAGE_ACCOUNT_NAME AZURE_STORAGE_ACCOUNT",
            azure_storage_account_key="AZURE_STORAGE_ACCOUNT_KEY AZURE_STORAGE_ACCESS_KEY AZURE_STORAGE_KEY",
            azure_storage_sas_key="AZURE_STORAGE_SAS_TOKEN AZURE_STORAGE_SAS_KEY",
            azure_storage_client_id="AZURE_CLIENT_ID",
            azure_storage_client_secret="AZURE_CLIENT_SECRET",
            azure_storage_tenant_id="AZURE_TENANT_ID",
            azure_storage_endpoint="AZURE_STORAGE_ENDPOINT",
        )
        plain = options.get("azure_storage_endpoint", "").startswith("http:")
        return options | ({"allow_http": "true"} if plain else {})

    def spark_address(self, location: str) -> str:
        container, _, path = location.partition("://")[2].partition("/")
        if "@" not in container:
            container += f"@{self.delta_options().get('azure_storage_account_name')}.dfs.core.windows.net"
        return f"abfss://{container}/{path}"

    def secrets(self) -> list[str]:
        return [value for key, value in self.delta_options().items() if key.endswith(("_key", "_secret"))]
