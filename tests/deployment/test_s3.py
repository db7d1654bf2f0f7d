"""Input and warehouse on a local S3 server."""

import os
import pickle
import signal
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import boto3
import psutil
import pyarrow as pa
import pytest
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError
from moto.server import ThreadedMotoServer

from lmspark import LmsparkError
from lmspark._warehouse import commits, locks
from lmspark._warehouse.warehouse import WarehouseStore
from tests.deployment.faulty_relay import CONFLICT, THROTTLED, relay_to
from tests.deployment.processes import BIN, environment, run, started, wait_until
from tests.running import Lmspark, in_order, stale

pytestmark = pytest.mark.deployment
KEY, SECRET = "TESTKEYID0123456789", "test-secret-0123456789"
ROWS = pa.table({"count": [1, 2]})


@pytest.fixture
def s3(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    settings = {"ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()), "REGION": "us-east-1"}
    settings |= {"ACCESS_KEY_ID": KEY, "SECRET_ACCESS_KEY": SECRET, "EC2_METADATA_DISABLED": "true"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    client = boto3.client("s3", "us-east-1")
    client.create_bucket(Bucket="bank")
    bucket = boto3.resource("s3", "us-east-1").Bucket("bank")
    yield client
    bucket.objects.delete()  # its objects outlive the server
    server.stop()


def stored(name):
    return pa.table(DeltaTable(f"s3://bank/w/{name}", storage_options={"AWS_ALLOW_HTTP": "true"}).scan()).to_pylist()


def test_both_engines(s3, built, tmp_path):
    s3.upload_file(str(built.warehouse.parent / "panel.csv"), "bank", "in/2001/panel.csv")
    flags = ["--conf", built.warehouse.parent / "lmspark.toml", "--input", "s3://bank/in/*/*.csv"]
    said = run(BIN / "lmspark", "run", *flags, "--warehouse", "s3://bank/w", "--verbose", cwd=tmp_path)
    assert "the arrow engine" in said
    for name in built.versions().keys() - {"runs"}:
        assert in_order(stored(name)) == in_order(built.rows(name)), name
    cli = Lmspark("s3://bank/w")
    said += cli.ok("report", "--out", tmp_path / "report.html").err + (tmp_path / "report.html").read_text()
    assert cli.ok("run").err.count("skipped") == 12

    flags = ["--warehouse", "s3a://bank/w", "--set", "stack.engine=spark", "--verbose"]
    said += run(BIN / "lmspark", "stack", *flags, cwd=tmp_path)
    assert "the spark engine" in said
    cli.ok("vacuum", "--keep-hours", 0)
    assert in_order(stored("super_dataset")) == in_order(built.rows("super_dataset"))
    run(BIN / "lmspark", "verify", "--warehouse", "s3://bank/w", cwd=tmp_path)

    said += str(stored("runs")) + s3.get_object(Bucket="bank", Key="w/_lmspark.json")["Body"].read().decode()
    assert KEY not in said
    assert SECRET not in said
    assert "holds other files" in Lmspark("s3://bank/in").refuses("status")


def test_a_live_lease_keeps_a_second_run_out_and_a_dead_one_expires(s3, monkeypatch):
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.3)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 10)
    warehouse = WarehouseStore("s3://bank/leases")
    with locks.lock(warehouse, ["sample a"]), locks.lock(warehouse, ["sample b"]):
        for scope in ("sample a", locks.WHOLE):
            with pytest.raises(LmsparkError, match="Another lmspark run"), locks.lock(warehouse, [scope]):
                pass
    s3.put_object(Bucket="bank", Key="leases/_locks/warehouse.of-a-killed-run", Body=b"")
    with locks.lock(warehouse, ["stack"]):
        keys = [item["Key"] for item in s3.list_objects_v2(Bucket="bank", Prefix="leases/_locks/")["Contents"]]
    assert [key.split("/")[-1].split(".")[0] for key in keys if not key.endswith("/")] == ["stack"]


# The whole process stops, as in a long pause of its machine, just before it commits to a table.
STALLING = """
import os, signal, sys
from deltalake import DeltaTable
from lmspark._cli.main import main

commit, stalls = DeltaTable.create_write_transaction, [sys.argv.pop(1)]

def stall_and_commit(table, *arguments, **keys):
    if stalls and table.table_uri.rstrip("/").endswith(stalls[0]):
        stalls.clear()
        os.kill(os.getpid(), signal.SIGSTOP)
    return commit(table, *arguments, **keys)

DeltaTable.create_write_transaction = stall_and_commit
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("table", "meanwhile", "code"),
    [
        ("super_dataset", ["vacuum", "--keep-hours", 0], 2),
        ("super_dataset", ["stack", "--force"], 2),
        ("runs", ["stack", "--force"], 2),
        ("runs", ["vacuum", "--keep-hours", 0], 0),
    ],
)
def test_a_run_that_stalls_past_its_lease_spoils_nothing(s3, built, tmp_path, monkeypatch, table, meanwhile, code):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1)
    for file in filter(Path.is_file, built.warehouse.rglob("*")):
        if file.parent.name != "_locks":
            s3.upload_file(str(file), "bank", f"w/{file.relative_to(built.warehouse)}")
    cli, log = Lmspark("s3://bank/w"), tmp_path / "stalled.log"
    command = [sys.executable, "-c", STALLING, table, "stack", "--force", "--warehouse", cli.warehouse]
    with started(command, log, environment()) as stalled:
        wait_until(lambda: stalled.poll() is not None or psutil.Process(stalled.pid).status() == psutil.STATUS_STOPPED)
        time.sleep(1)  # S3 tells a file's age in seconds
        cli.ok(*meanwhile)
        stalled.send_signal(signal.SIGCONT)
        assert stalled.wait(120) == code, log.read_text()
    assert ("Another writer changed" in log.read_text()) == bool(code)
    assert in_order(stored("super_dataset")) == in_order(built.rows("super_dataset"))
    assert "stack" not in stale(cli)


@pytest.fixture
def relay(s3, monkeypatch):
    with relay_to(urlsplit(os.environ["AWS_ENDPOINT_URL"]).port) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", relay.address)
        yield relay


def test_a_task_and_a_commit_outlast_throttling(relay):
    """By default PyArrow gives up after 3 attempts, and deltalake after 11."""
    warehouse = WarehouseStore("s3://bank/w")
    in_a_task = pickle.loads(pickle.dumps(warehouse.target("counts", ROWS.schema)))
    relay.refuse(3, THROTTLED, ".parquet")
    file = in_a_task.write(ROWS)
    assert not relay.refusals
    relay.refuse(11, THROTTLED, "_delta_log")
    warehouse.commit("counts", ROWS.schema, [file])
    assert not relay.refusals
    assert stored("counts") == ROWS.to_pylist()


def test_a_commit_that_meets_a_409_is_made_once(relay):
    warehouse = WarehouseStore("s3://bank/w")
    for version in range(2):
        relay.refuse(2, CONFLICT, "_delta_log")
        warehouse.put("counts", ROWS, append=True)
        assert (warehouse.table("counts").version, relay.refusals) == (version, [])
    relay.refuse(1, CONFLICT, "_delta_log")
    commits.fence(warehouse.table("counts"))
    assert not relay.refusals
    assert stored("counts") == ROWS.to_pylist() * 2


def test_a_409_that_never_ends_is_a_failure(relay, monkeypatch):
    monkeypatch.setattr(commits, "_CONFLICT_WAITS", (0, 0))
    relay.refuse(10, CONFLICT, "_delta_log")
    with pytest.raises(DeltaError):
        WarehouseStore("s3://bank/w").put("counts", ROWS)
    assert len(relay.refusals) == 10 - 3


def test_both_clients_sign_for_the_region_of_the_profile(relay, tmp_path):
    (tmp_path / "config").write_text("[default]\nregion = us-west-2\n[profile risk]\nregion = eu-north-1\n")
    (tmp_path / "a.csv").write_text("id,duration,status\n1,2,0\n2,3,death\n")
    env = environment(AWS_CONFIG_FILE=str(tmp_path / "config"), AWS_PROFILE="risk")
    del env["AWS_REGION"]
    run(BIN / "lmspark", "clean", "--input", "a.csv", "--warehouse", "s3://bank/w", cwd=tmp_path, env=env)
    assert {signature.split("/")[2] for signature in relay.signatures} == {"eu-north-1"}
