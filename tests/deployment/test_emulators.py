"""Emulators of Azure's and Google's storage: Azurite and fake-gcs-server."""

import base64
import os
from pathlib import Path
from urllib.parse import urlsplit

import pyarrow as pa
import pytest
from azure.storage.blob import BlobServiceClient

from lmspark._sources.files.locate import locate
from lmspark._warehouse.warehouse import WarehouseStore
from tests.deployment.faulty_relay import THROTTLED, relay_to
from tests.deployment.google_relay import relayed
from tests.deployment.processes import bare_python, environment, free_port, listens, started, wait_until
from tests.deployment.stores import Client, run_refresh_refuse_and_vacuum
from tests.running import Lmspark

pytestmark = pytest.mark.deployment
KEY = base64.b64encode(b"a key that only the emulator knows").decode()


def tool(name):
    assert "LMSPARK_TEST_TOOLS" in os.environ, "run `make test-deployment`, which installs the emulators"
    return Path(os.environ["LMSPARK_TEST_TOOLS"], name)


def shell(folder, **variables):
    """With credentials for the emulator alone, so that no client asks for a node's identity."""
    kept = {key: value for key, value in environment().items() if not key.startswith(("AZURE_", "GOOGLE_"))}
    return Client(folder, kept | variables)


@pytest.fixture
def azure(tmp_path):
    port = free_port()
    flags = ["--blobHost", "127.0.0.1", "--blobPort", port, "--skipApiVersionCheck", "--disableTelemetry", "--silent"]
    command = [tool("node_modules/.bin/azurite-blob"), *flags, "--inMemoryPersistence"]
    with started(command, tmp_path / "azurite.log", environment(AZURITE_ACCOUNTS=f"bank:{KEY}")):
        wait_until(lambda: listens(port))
        connection = f"AccountName=bank;AccountKey={KEY};BlobEndpoint=http://127.0.0.1:{port}/bank"
        BlobServiceClient.from_connection_string(connection).create_container("lake")
        yield shell(tmp_path, AZURE_STORAGE_CONNECTION_STRING=connection)


@pytest.fixture
def google(tmp_path):
    port = free_port()
    (tmp_path / "buckets/lake").mkdir(parents=True)
    flags = ["-host", "127.0.0.1", "-port", port, "-public-host", f"127.0.0.1:{port}", "-scheme", "http"]
    command = [tool("fake-gcs-server"), *flags, "-backend", "memory", "-data", "buckets", "-log-level", "error"]
    with started(command, tmp_path / "gcs.log", environment()), relayed(port) as address:
        wait_until(lambda: listens(port))
        yield shell(tmp_path, STORAGE_EMULATOR_HOST=address)


def test_azure(azure, built):
    run_refresh_refuse_and_vacuum(azure, "abfss://lake@bank.dfs.core.windows.net/risk", built)
    short = ["--warehouse", "az://lake/risk/w"]
    assert "checks passed" in azure.lmspark("verify", *short, "--verbose")
    assert "hadoop-azure" in azure.lmspark("stack", *short, "--set", "stack.engine=spark", code=2)

    wrong = base64.b64encode(b"another key, which is refused").decode()
    azure.env["AZURE_STORAGE_CONNECTION_STRING"] = azure.env["AZURE_STORAGE_CONNECTION_STRING"].replace(KEY, wrong)
    assert "Check the path and your access" in azure.lmspark("status", *short, code=2)
    azure.lmspark("status", *short, "--verbose", code=2)
    assert KEY not in azure.said
    assert wrong not in azure.said


def test_doctor_names_the_client_that_executors_lack(azure, tmp_path):
    (tmp_path / "doctor.py").write_text("import sys\nfrom lmspark._cli.main import main\nsys.exit(main(sys.argv[1:]))")
    doctor = ["doctor", "--warehouse", "az://lake/new"]
    assert "see each other's files" in azure.lmspark(*doctor)
    azure.env |= {"PYSPARK_PYTHON": str(bare_python(tmp_path)), "PYSPARK_DRIVER_PYTHON": "python"}
    assert "lacks obstore" in azure.run("spark-submit", "--master", "local[1]", "doctor.py", *doctor, code=2)


def test_google(google, built):
    run_refresh_refuse_and_vacuum(google, "gs://lake/risk", built)
    assert "gcs-connector" in google.lmspark(
        "stack", "--warehouse", "gs://lake/risk/w", "--set", "stack.engine=spark", code=2
    )


@pytest.fixture
def container(azure, monkeypatch):
    """Azure's own client of it. lmspark in this process reaches it too."""
    connection = azure.env["AZURE_STORAGE_CONNECTION_STRING"]
    monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", connection)
    return BlobServiceClient.from_connection_string(connection).get_container_client("lake")


def test_a_folders_marker_blob_is_no_file(container):
    """Hadoop and blobfuse write these on an account without a hierarchical namespace."""
    for folder in ("in", "in/2001", "in/empty", "new"):
        container.upload_blob(folder, b"", metadata={"hdi_isfolder": "true"})
    container.upload_blob("in/2001/a.csv", b"id,duration,status\n1,2,0\n2,3,death\n")
    container.upload_blob("nothing.csv", b"")
    assert Lmspark("az://lake/new").json("clean", "--input", "az://lake/in")["cleaning"]["loans_kept"] == 2
    assert [entry.name for entry in locate(["az://lake/in/*"], [])] == ["az://lake/in/2001/a.csv"]
    assert "is a file" in Lmspark("az://lake/nothing.csv").refuses("status")


def test_both_clients_take_an_address_in_another_cloud(container):
    """The connection string's endpoint leads them to the emulator."""
    warehouse = WarehouseStore("abfss://lake@bank.dfs.core.chinacloudapi.cn/w")
    warehouse.claim()
    warehouse.put("counts", pa.table({"count": [1, 2]}))
    assert WarehouseStore("az://lake/w").table("counts").files.read().to_pydict() == {"count": [1, 2]}


def test_azures_client_outlasts_throttling(container, monkeypatch):
    with relay_to(port := urlsplit(container.url).port) as relay:
        connection = os.environ["AZURE_STORAGE_CONNECTION_STRING"].replace(f"http://127.0.0.1:{port}", relay.address)
        monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", connection)
        relay.refuse(8, THROTTLED)
        WarehouseStore("az://lake/w").write_json("note.json", 7)
        assert not relay.refusals
    assert container.download_blob("w/note.json").readall() == b"7"
