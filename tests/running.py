"""Run lmspark as a user does, and read what it stored with other tools than its own."""

import io
import json
import shutil
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pyarrow as pa
from deltalake import DeltaTable

from lmspark._cli.main import main


class Output(NamedTuple):
    code: int
    out: str
    err: str


def sets(*assignments):
    return [part for assignment in assignments for part in ("--set", assignment)]


class Lmspark:
    def __init__(self, warehouse):
        self.warehouse = warehouse

    def __call__(self, *arguments):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            code = main([*map(str, arguments), "--warehouse", str(self.warehouse)])
        return Output(code, out.getvalue(), err.getvalue())

    def ok(self, *arguments):
        output = self(*arguments)
        assert output.code == 0, output.err + output.out
        return output

    def json(self, *arguments):
        return json.loads(self.ok(*arguments, "--json").out)

    def refuses(self, *arguments):
        """The message of an exit 2."""
        output = self(*arguments)
        assert output.code == 2, output
        assert not any(word in output.err for word in ("Traceback", "Unexpected", "Spark failed")), output.err
        return output.err

    def copy(self, folder):
        return Lmspark(shutil.copytree(self.warehouse, folder))

    def delta(self, name, version=None):
        return DeltaTable((self.warehouse / name).as_uri(), version)

    def table(self, name, version=None):
        return pa.table(self.delta(name, version).scan())

    def rows(self, name, version=None):
        return self.table(name, version).to_pylist()

    def versions(self):
        return {log.parent.name: self.delta(log.parent.name).version() for log in self.warehouse.glob("*/_delta_log")}


def in_order(rows):
    """Rows as a list that compares equal whatever their order and their columns' order."""
    return sorted((sorted(row.items()) for row in rows), key=repr)


def stale(cli, *flags):
    stages = cli.json("status", *flags)["stages"]
    return {name: stage["why"] for name, stage in stages.items() if stage["state"] != "fresh"}
