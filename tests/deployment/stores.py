"""What must work on every store, with each step a process of its own, since a store may be in another namespace."""

import json
import pickle
import re
import sys
from contextlib import contextmanager

from tests.deployment.processes import BIN, run, started, wait_until
from tests.running import in_order

UPLOAD = """
import sys
from lmspark._storage import open_location
fs, path = open_location(sys.argv[2])
with open(sys.argv[1], "rb") as file, fs.open_output_stream(path) as stream:
    stream.write(file.read())
"""
DOWNLOAD = """
import pickle, sys
import pyarrow as pa
from lmspark._storage.delta import open_delta
tables = {name: pa.table(open_delta(f"{sys.argv[1]}/{name}").scan()).to_pylist() for name in sys.argv[2:]}
with open("tables.pickle", "wb") as file:
    pickle.dump(tables, file)
"""


class Client:
    """A shell that can reach the store. It keeps all that was printed."""

    def __init__(self, folder, env, prefix=()):
        self.folder, self.env, self.prefix, self.said = folder, env, prefix, ""

    def run(self, *command, code=0):
        said = run(*self.prefix, *command, cwd=self.folder, env=self.env, code=code)
        self.said += said
        return said

    def lmspark(self, *arguments, code=0):
        return self.run(BIN / "lmspark", *arguments, code=code)

    @contextmanager
    def meanwhile(self, *arguments):
        """From when the command holds its lock. It must succeed."""
        log = self.folder / "meanwhile.log"
        with started([*self.prefix, BIN / "lmspark", *arguments], log, self.env) as process:
            wait_until(lambda: "clean: started" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield
            assert process.wait(900) == 0, log.read_text()
        self.said += log.read_text()

    def upload(self, file, address):
        self.run(sys.executable, "-c", UPLOAD, file, address)

    def assert_holds_the_tables_of(self, warehouse, built):
        self.run(sys.executable, "-c", DOWNLOAD, warehouse, *built.versions())
        tables = pickle.loads((self.folder / "tables.pickle").read_bytes())
        self.said += str(tables.pop("runs"))
        for name, rows in tables.items():
            assert in_order(rows) == in_order(built.rows(name)), name


def run_refresh_refuse_and_vacuum(client, root, built):
    warehouse = ["--warehouse", f"{root}/w"]
    client.upload(built.warehouse.parent / "panel.csv", f"{root}/in/2001/a panel.csv")
    flags = ["--conf", built.warehouse.parent / "lmspark.toml", "--input", f"{root}/in/*/*.csv", *warehouse]
    with client.meanwhile("run", *flags, "--set", "input.through=2002-07"):
        assert "Another lmspark run is writing" in client.lmspark("run", *flags, code=2)
    assert "Refreshed" in client.lmspark("run", *flags)
    assert re.search(r"^hazards +[1-9]", client.lmspark("vacuum", *warehouse, "--keep-hours", 0), re.MULTILINE)
    assert re.search(r"^hazards +0", client.lmspark("vacuum", *warehouse, "--keep-hours", 0), re.MULTILINE)
    client.assert_holds_the_tables_of(f"{root}/w", built)
    assert {
        stage["state"] for stage in json.loads(client.lmspark("status", *warehouse, "--json"))["stages"].values()
    } == {"fresh"}
    assert "checks passed" in client.lmspark("verify", *warehouse)
    assert "holds other files" in client.lmspark("status", "--warehouse", f"{root}/in", code=2)
