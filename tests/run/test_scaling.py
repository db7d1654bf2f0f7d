"""What keeps large inputs and long-lived warehouses cheap. Times are in benchmarks/limits.py."""

import random
import re
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import cloudpickle
from pyspark.sql import functions as F

import lmspark as api
from lmspark._cleaning.buckets import Buckets
from lmspark._compute import frames
from lmspark._compute.workers import Workers
from lmspark._sources.recognising import evidence
from lmspark._warehouse.commits import OvertakenError
from lmspark._warehouse.runs import latest_runs, record
from lmspark._warehouse.slices import slices_of
from lmspark._warehouse.warehouse import WarehouseStore
from tests.loans import loans_frame, month, write_rows
from tests.running import Lmspark, in_order, sets, stale


@pytest.mark.spark_tasks
@pytest.mark.parametrize("kind", ["panel.csv", "spells.csv", "panel.parquet"])
def test_tasks_settle_a_large_files_types_as_the_driver_does(lmspark, tmp_path, monkeypatch, kind):
    """Only the last rows tell the dates' order, that dose has fractions, and that ward is text."""
    rows = [
        {
            "id": str(n),
            "month" if "panel" in kind else "start": "01/02/2001",
            "status": "",
            "dose": "2",
            "ward": "7",
            "age": "0",
        }
        | ({} if "panel" in kind else {"duration": "1"})
        for n in range(600)
    ]
    rows[-1] |= {list(rows[0])[1]: "25/02/2001", "dose": "2.5", "ward": "7b"}
    if kind.endswith("csv"):
        write_rows(tmp_path / kind, rows)
    else:
        pq.write_table(pa.Table.from_pylist(rows), tmp_path / kind, row_group_size=70)
    by_driver = Lmspark(tmp_path / "by-driver")
    by_driver.ok("clean", "--input", tmp_path / kind)

    monkeypatch.setattr("lmspark._sources.survey.IN_TASKS", 1000)
    monkeypatch.setattr("lmspark._sources.source.PIECE", 1000)
    monkeypatch.setattr(evidence, "_stored_type", lambda _: pytest.fail("the driver read the rows"))
    monkeypatch.setattr(evidence.NumberSurvey, "see", lambda *_: pytest.fail("the driver read the rows"))
    lmspark.ok("clean", "--input", tmp_path / kind)
    for name in ("loans", "panel"):
        assert lmspark.table(name).schema == by_driver.table(name).schema
        assert in_order(lmspark.rows(name)) == in_order(by_driver.rows(name))
    last = next(row for row in lmspark.rows("panel" if "panel" in kind else "loans") if row["id"] == "599")
    assert (last["dose"], last["ward"]) == (2.5 if kind.endswith("csv") else "2.5", "7b")
    assert [loan["entry_month"] for loan in lmspark.rows("loans")] == [month(1)] * 600


@pytest.mark.parametrize(("method", "keys"), [("horizontal", {}), ("backward", {"schedule": [(float("inf"), 0.5)]})])
def test_each_number_of_partitions_gives_one_sample_however_the_loans_lie(spark, book, method, keys):
    def picks(files, **more):
        return api.sample(loans_frame(spark, book).repartition(files), method, **keys, **more)

    assert picks(1, partitions=24).rdd.getNumPartitions() == 24
    many, released = (set(picks(1, **more).collect()) for more in ({"partitions": 24}, {}))
    assert set(picks(3, partitions=24).collect()) == many != released == set(picks(2, partitions=16).collect())


def test_chunks_stay_large_among_many_buckets_and_keep_loans_whole():
    draw = random.Random(1)
    ids = [f"F{draw.randrange(10**9)}" for _ in range(20_000)]
    rows = pa.table({"id": [id_ for id_ in ids for _ in range(50)], "month": [*range(50)] * len(ids)})
    rows = rows.append_column("upb", pa.array([round(draw.random() * 1e5, 2) for _ in range(len(rows))]))
    blocks = [rows.slice(start, 200_000) for start in range(0, len(rows), 200_000)]
    in_64, in_8192 = (list(Buckets(count).send(blocks)) for count in (64, 8192))
    assert sum(len(chunk) for _, chunk in in_8192) <= 1.5 * sum(len(chunk) for _, chunk in in_64)

    found = [bucket for group, chunk in in_8192 for bucket in Buckets(8192).receive(group, [chunk]).values()]
    assert sum(map(len, found)) == len(rows)
    assert sum(len(bucket["id"].unique()) for bucket in found) == len(set(ids))
    assert len(found) > 7000


def test_buckets_in_groups_give_the_same_tables(built, lmspark, monkeypatch):
    monkeypatch.setattr("lmspark._warehouse.slices.SLICE_ROWS", 4)
    monkeypatch.setattr("lmspark._cleaning.job.slices_of", lambda rows, _: slices_of(rows, 2))
    lmspark.ok("clean", "--input", built.warehouse.parent / "panel.csv")
    assert Buckets(1024).groups < 1024 < 2 * len(built.rows("panel")) / 4
    for name in ("loans", "panel"):
        assert in_order(lmspark.rows(name)) == in_order(built.rows(name))


@pytest.mark.spark_tasks
def test_a_task_gets_only_its_own_files(copy, monkeypatch):
    def months_in(value):
        return set(re.findall(rb"origination_month=(\d{4}-\d\d)", cloudpickle.dumps(value)))

    seen = []

    def watch(name, items_at):
        real = getattr(Workers, name)

        def watched(self, *arguments):
            seen.append(name)
            assert not months_in(arguments[items_at + 1])
            assert all(len(months_in(item)) <= 1 for item in arguments[items_at])
            return real(self, *arguments)

        monkeypatch.setattr(Workers, name, watched)

    for name, items_at in (("each_task", 0), ("frame", 0), ("regroup", 1)):
        watch(name, items_at)
    copy.ok("run", "--force", *sets("samples={backward={}}", "hazards.by=[]"))
    copy.ok("clean", "--force")
    assert "Refreshed" in copy.ok("stack").err
    assert set(seen) == {"each_task", "frame", "regroup"}


def test_routed_rows_reach_a_partition_each(spark):
    keys = spark.createDataFrame([(key,) for key in frames.partition_keys(13).tolist()], "key int")
    assert {row[0] for row in keys.repartition(13, "key").select(F.spark_partition_id()).collect()} == set(range(13))


def test_runs_keeps_every_row_in_few_files_and_refuses_a_run_that_was_overtaken(copy):
    warehouse = WarehouseStore(str(copy.warehouse))
    first = last = latest_runs(warehouse)["errors"]
    for number in range(100, 140):
        record(warehouse, run := replace(last, number=number, build=str(number)), follows=last)
        last = run
    assert len(copy.rows("runs")) == 52
    assert len(copy.delta("runs").file_uris()) <= 16
    assert stale(copy) == {}
    with pytest.raises(OvertakenError):
        record(warehouse, replace(first, build="late"), follows=first)


def test_only_the_compute_package_knows_which_spark_it_has():
    package = Path(api.__file__).parent
    for file in package.rglob("*.py"):
        if not file.is_relative_to(package / "_compute"):
            assert not re.search(r"\.rdd\b|\bRDD|[sS]parkContext|applyInArrow|toArrow", file.read_text()), file
        if file.name != "internals.py":
            assert not re.search(
                r"\._(jvm|jsc|gateway|active)|pyspark\.(sql\.pandas|java_gateway)|import py4j|from py4j",
                file.read_text(),
            ), file


@pytest.mark.parametrize("driver_rows", [0, 10**6])
def test_threads_and_processes_give_the_tables_that_sparks_tasks_do(built, lmspark, monkeypatch, driver_rows):
    monkeypatch.setattr("lmspark._compute.frames._DRIVER_ROWS", driver_rows)
    monkeypatch.setattr("lmspark._compute.workers._WORTH_PROCESSES", 15 if driver_rows else 0)
    monkeypatch.setattr("lmspark._compute.workers._LEAST_TASK_ROWS", 1000)
    monkeypatch.setattr("lmspark._warehouse.slices.SLICE_ROWS", 200)
    lmspark.ok("run", "--conf", built.warehouse.parent / "lmspark.toml")
    for name in built.versions().keys() - {"runs"}:
        assert in_order(lmspark.rows(name)) == in_order(built.rows(name)), name
