"""The whole pipeline from Python."""

import pytest

import lmspark as api
from lmspark import LmsparkError
from tests import naive
from tests.loans import CONFIG, Loan, random_book, write_panel
from tests.running import in_order


def test_run_leaves_the_session_as_it_was(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = random_book(5, 20, 6)
    key = "spark.sql.execution.arrow.maxRecordsPerBatch"
    config = {"warehouse": "w", "input": {"paths": [write_panel(tmp_path / "a.csv", book)]}, "samples": {"single": {}}}
    spark.range(1).collect()  # Delta's extension sets two keys of its own at a session's first query
    value_before = spark.conf.get(key)
    spark.conf.unset(key)
    try:
        before = spark.conf.getAll
        cached = set(spark.sparkContext._jsc.getPersistentRDDs())
        warehouse = api.run(config)
        assert spark.conf.getAll == before
    finally:
        spark.conf.set(key, value_before)
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached
    assert in_order(row.asDict() for row in warehouse.table("super_dataset").collect()) == in_order(naive.stack(book))
    assert {stage["outcome"] for stage in warehouse.summary["stages"].values()} == {"built"}
    again = api.run(config, stages=["sample", "sizes"], force=True).summary["stages"]
    assert [(name, stage["outcome"]) for name, stage in again.items()] == [
        ("sizes", "built"),
        ("sample single", "built"),
    ]


def test_a_warehouse_opens_without_spark(built, without_spark, tmp_path):
    warehouse = api.Warehouse(built.warehouse)
    assert warehouse.status() == built.json("status")
    assert warehouse.summary == built.json("run")
    conf = built.warehouse.parent / "whole.toml"
    conf.write_text(f'warehouse = "warehouse"{CONFIG}')
    assert api.run(conf).summary == warehouse.summary
    assert sorted(warehouse.to_pandas("hazards").hazard) == sorted(built.table("hazards")["hazard"].to_pylist())
    assert list(warehouse.to_pandas("panel", ["rate", "id"])) == ["rate", "id"]
    assert "balanced" in warehouse.report(tmp_path / "report.html").read_text()


def test_every_error_is_ours(copy, tmp_path):
    for call, said in [
        (lambda: api.Warehouse(tmp_path / "nothing"), "There is no warehouse"),
        (lambda: api.Warehouse(copy.warehouse).table("hazard"), "Did you mean hazards"),
        (lambda: api.Warehouse(copy.warehouse).to_pandas("loans", ["state"]), "loans has no column state"),
        (lambda: api.run(tmp_path / "none.toml"), "cannot be read"),
        (lambda: api.run(7), "config is a TOML file's path"),
        (lambda: api.run({"warehouse": "w", "seeds": 1}), "In the config: Unknown key seeds"),
        (lambda: api.run({"warehouse": copy.warehouse}, stages="stak"), "Did you mean stack"),
        (lambda: api.run({"warehouse": copy.warehouse}, rows=[]), "not a Spark DataFrame"),
        (lambda: api.run({"warehouse": "/proc/w", "input": {"table": "a"}}), "The storage failed"),
    ]:
        with pytest.raises(LmsparkError, match=said):
            call()
    copy.delta("super_dataset").delete("month_after_landmark = 2")
    with pytest.raises(LmsparkError, match="checks failed"):
        api.run({"warehouse": copy.warehouse}, stages="verify")


def test_a_table_of_few_bytes_and_many_rows_is_not_broadcast(spark, lmspark, tmp_path, capsys):
    lmspark.ok(
        "clean", "--input", write_panel(tmp_path / "a.csv", [Loan(str(n), 0, 299, "survival") for n in range(60)])
    )
    lmspark.ok("stack")

    def broadcasts(stacks):
        stacks.join(spark.range(10**9).selectExpr("string(id) AS id"), "id").explain()
        return "BroadcastHashJoin" in next(line for line in capsys.readouterr().out.splitlines() if "Join" in line)

    direct = spark.read.format("delta").load(str(lmspark.warehouse / "super_dataset"))
    assert broadcasts(direct)
    assert not broadcasts(direct.hint("merge"))
    assert not broadcasts(api.Warehouse(lmspark.warehouse).table("super_dataset"))
