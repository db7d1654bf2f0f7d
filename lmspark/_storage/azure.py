"""Azure Blob Storage and Data Lake Storage."""

import os
import re
from typing import NamedTuple

from pyarrow.fs import FileSystem, PyFileSystem

from lmspark._errors import LmsparkError
from lmspark._storage.objects import Objects
from lmspark._storage.store import Store, from_environment

_PUBLIC = "core.windows.net"
_KNOWN_TO_CLIENTS = (_PUBLIC, "fabric.microsoft.com")


class _Account(NamedTuple):
    """A storage account, as far as an address or a setting names it. What it does not name is empty."""

    name: str
    suffix: str  # of its cloud, such as core.windows.net


class Azure(Store):
    name = "Azure storage"
    schemes = ("abfss", "abfs", "az")
    authority = r"[\w$-]+(@[\w.-]+)?"
    example = "abfss://container@account.dfs.core.windows.net/folder or az://container/folder"
    set_up = "set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT_NAME with a key or a token"
    client = "obstore"
    jars = "hadoop-azure"
    has_folders = False
    unreachable = Objects.UNREACHABLE

    def filesystem(self, location: str, patient: bool = True) -> FileSystem:
        scheme, _, path = self.client_address(location).partition("://")
        options = tuple(self.client_options(location).items())
        return PyFileSystem(Objects(scheme, options, path.partition("/")[0], patient, folder_flag="hdi_isfolder"))

    def client_address(self, location: str) -> str:
        """The address without another cloud's host, which the clients refuse there and get as the endpoint."""
        container, host, path = _parts(location)
        if _account_of_host(host).suffix in ("", *_KNOWN_TO_CLIENTS):
            return location
        return f"az://{container}/{path}"

    def client_options(self, location: str) -> dict[str, str]:
        """The account, endpoint and credentials. Without the last, the client asks for the node's identity."""
        account = _account(location)
        options = _credentials()
        if account.name:
            options["azure_storage_account_name"] = account.name
        endpoint = _endpoint()
        if not endpoint and account.name and account.suffix not in _KNOWN_TO_CLIENTS:
            protocol = _connection_string().get("defaultendpointsprotocol", "https").lower()
            endpoint = f"{protocol}://{account.name}.blob.{account.suffix}"
        if endpoint:
            options["azure_storage_endpoint"] = endpoint
        if endpoint.startswith("http:"):
            options["allow_http"] = "true"
        return options

    def spark_address(self, location: str) -> str:
        container, host, path = _parts(location)
        account = _account(location)
        return f"abfss://{container}@{host or f'{account.name}.dfs.{account.suffix}'}/{path}"

    def secrets(self) -> list[str]:
        return [value for key, value in _credentials().items() if key.endswith(("_key", "_secret"))]


def _parts(location: str) -> tuple[str, str, str]:
    """An address's container, its host if it has one, and its path."""
    authority, _, path = location.partition("://")[2].partition("/")
    container, _, host = authority.partition("@")
    return container, host, path


def _connection_string() -> dict[str, str]:
    """The parts of the environment's connection string, by their names in lower case."""
    parts = (part.partition("=") for part in os.environ.get("AZURE_STORAGE_CONNECTION_STRING", "").split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in parts if value.strip()}


def _credentials() -> dict[str, str]:
    given = _connection_string()
    keys = {"accountkey": "azure_storage_account_key", "sharedaccesssignature": "azure_storage_sas_key"}
    return {key: given[name] for name, key in keys.items() if name in given} | from_environment(
        azure_storage_account_key="AZURE_STORAGE_ACCOUNT_KEY AZURE_STORAGE_ACCESS_KEY AZURE_STORAGE_KEY",
        azure_storage_sas_key="AZURE_STORAGE_SAS_TOKEN AZURE_STORAGE_SAS_KEY",
        azure_storage_client_id="AZURE_CLIENT_ID",
        azure_storage_client_secret="AZURE_CLIENT_SECRET",
        azure_storage_tenant_id="AZURE_TENANT_ID",
    )


def _endpoint() -> str:
    return os.environ.get("AZURE_STORAGE_ENDPOINT") or _connection_string().get("blobendpoint", "")


def _account_of_host(host: str) -> _Account:
    """The account that a host names. An emulator's host, or a domain of the owner's, names none."""
    parts = re.fullmatch(r"([\w-]+)(?:\.[\w-]+)?\.(?:dfs|blob)\.([\w.-]+)", host)
    return _Account(parts[1], parts[2]) if parts else _Account("", "")


def _account(location: str) -> _Account:
    """The one account that the address and the environment name. Given two, each client would take another."""
    connection = _connection_string()
    namers = {
        "the address": _account_of_host(_parts(location)[1]),
        "AZURE_STORAGE_CONNECTION_STRING": _Account(
            connection.get("accountname", ""), connection.get("endpointsuffix", "")
        ),
        "the environment's endpoint": _account_of_host(re.split("[:/]", _endpoint().partition("://")[2])[0]),
    }
    for variable in ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_ACCOUNT"):
        namers[variable] = _Account(os.environ.get(variable, ""), "")
    name = _agreed(location, "account", {namer: account.name for namer, account in namers.items()})
    suffix = _agreed(location, "cloud", {namer: account.suffix for namer, account in namers.items()})
    return _Account(name, suffix or _PUBLIC)


def _agreed(location: str, what: str, by_namer: dict[str, str]) -> str:
    """The value on which all who name one agree, or an empty text if none does."""
    named = {namer: value.lower() for namer, value in by_namer.items() if value}
    if len(set(named.values())) > 1:
        said = ", and ".join(f"{namer} names {value}" for namer, value in named.items())
        raise LmsparkError(f"The Azure {what} of {location} is in doubt: {said}. Correct or unset the wrong one.")
    return next(iter(named.values()), "")
