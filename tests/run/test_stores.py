"""What a store's address and the environment mean, before any request. The emulators are in tests/deployment."""

import os

import pytest

from lmspark import LmsparkError
from lmspark._storage import store_of
from lmspark._storage.delta import delta_options, delta_uri
from tests.running import Lmspark

STRING = "AZURE_STORAGE_CONNECTION_STRING"
BANK = "abfss://lake@bank.dfs.core.windows.net/w"


@pytest.fixture
def azure(monkeypatch):
    """Sets the environment's only Azure variables."""

    def set_variables(variables):
        for name in [name for name in os.environ if name.startswith("AZURE_")]:
            monkeypatch.delenv(name)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)

    return set_variables


@pytest.mark.parametrize(
    ("address", "variables", "named"),
    [
        (
            BANK,
            {"AZURE_STORAGE_ACCOUNT_NAME": "other"},
            "address names bank, and AZURE_STORAGE_ACCOUNT_NAME names other",
        ),
        (BANK, {STRING: "AccountName=other;AccountKey=a2V5"}, f"{STRING} names other"),
        (BANK, {STRING: "BlobEndpoint=https://other.blob.core.windows.net/"}, "endpoint names other"),
        (BANK, {STRING: "AccountName=bank;EndpointSuffix=core.chinacloudapi.cn"}, "names core.chinacloudapi.cn"),
        ("az://lake/w", {STRING: "AccountName=bank", "AZURE_STORAGE_ACCOUNT": "other"}, "ACCOUNT names other"),
    ],
)
def test_two_azure_accounts_are_refused_by_both_clients(azure, address, variables, named):
    azure(variables)
    for client in (delta_options, store_of(address).filesystem):
        with pytest.raises(LmsparkError, match=named):
            client(address)


@pytest.mark.parametrize(
    ("address", "variables"),
    [
        (
            "az://lake/w",
            {STRING: "DefaultEndpointsProtocol=https;AccountName=bank;EndpointSuffix=core.chinacloudapi.cn"},
        ),
        ("az://lake/w", {STRING: "BlobEndpoint=https://bank.blob.core.chinacloudapi.cn;SharedAccessSignature=sv=1"}),
        ("abfss://lake@bank.dfs.core.chinacloudapi.cn/w", {"AZURE_STORAGE_ACCOUNT_NAME": "Bank"}),
    ],
)
def test_another_cloud_is_kept(azure, address, variables):
    azure(variables)
    options = delta_options(address)
    assert options["azure_storage_endpoint"] == "https://bank.blob.core.chinacloudapi.cn"
    assert (delta_uri(address), options["azure_storage_account_name"]) == ("az://lake/w", "bank")
    assert store_of(address).spark_address(address) == "abfss://lake@bank.dfs.core.chinacloudapi.cn/w"


@pytest.mark.parametrize("scheme", ["az", "gs", "s3"])
def test_a_store_that_does_not_answer_is_named_without_the_long_retries(scheme, monkeypatch):
    """Each endpoint is a closed port on loopback."""
    for name, value in {
        "ENDPOINT_URL_S3": "http://127.0.0.1:1",
        "ACCESS_KEY_ID": "a",
        "SECRET_ACCESS_KEY": "b",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    assert f"{scheme}://silent/w cannot be reached" in Lmspark(f"{scheme}://silent/w").refuses("status")


def test_a_unity_catalog_volume_is_refused(monkeypatch, tmp_path):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "16.4")
    monkeypatch.setattr("lmspark._warehouse.warehouse.WarehouseStore._make_folder", lambda *_: pytest.fail("it wrote"))
    (tmp_path / "a.csv").write_text("id,duration,status\n1,2,0\n2,3,death\n")
    said = Lmspark("/Volumes/main/risk/files/w").refuses("clean", "--input", tmp_path / "a.csv")
    assert "Unity Catalog volume, which cannot hold" in said
