"""Other tools at work on our tables: upkeep changes nothing, and a real change is seen."""

import shutil

import pyarrow as pa
import pytest

from lmspark._warehouse.digests import digest_of, total
from tests.loans import random_book, write_panel
from tests.running import in_order, sets, stale


def expire_log(cli, name):
    """As Delta does after 30 days."""
    table = cli.delta(name)
    table.alter.set_table_properties({"delta.checkpointInterval": "50"})
    table.create_checkpoint()
    for file in (cli.warehouse / name / "_delta_log").glob("0*"):
        if int(file.name[:20]) < table.version():
            file.unlink()


def rewrite(cli, name):
    files = set(cli.delta(name).file_uris())
    cli.delta(name).optimize.z_order([name for name in cli.table(name).column_names if name != "origination_month"][:1])
    assert not files & set(cli.delta(name).file_uris())


def test_a_description_changes_nothing(copy):
    for name in copy.versions():
        copy.delta(name).alter.set_table_description("Kept by the risk team")
    assert stale(copy) == {}


def test_optimize_and_an_expired_log_change_nothing(copy):
    for name in copy.versions().keys() - {"rejects"}:
        rewrite(copy, name)
        expire_log(copy, name)
    assert stale(copy) == {}
    copy.ok("vacuum", "--keep-hours", 0)
    assert copy.ok("run").err.count("skipped") == 12
    copy.ok("verify")


@pytest.mark.parametrize("expired", [False, True])
@pytest.mark.parametrize(
    ("name", "stage", "change"),
    [
        ("panel", "clean", lambda table: table.update({"rate": "-rate"}, predicate="age = 7 AND rate = 4.5")),
        ("panel", "clean", lambda table: table.update({"region": "NULL"}, predicate="age = 7")),
        ("super_dataset", "stack", lambda table: table.update({"rate": "1"}, predicate="month_after_landmark = 9")),
        ("sample_vertical", "sample vertical", lambda table: table.delete("month_after_landmark = 9")),
        ("hazards", "hazards", lambda table: table.update({"hazard": "0.5"}, predicate="month_after_landmark = 9")),
    ],
)
def test_a_real_change_is_seen(copy, name, stage, change, expired):
    change(copy.delta(name))
    rewrite(copy, name)
    if expired:
        expire_log(copy, name)
    assert stale(copy)[stage].startswith(f"{name} was changed by another tool")


def test_a_warehouse_without_notes_gets_them_from_a_run_that_skips(copy):
    shutil.rmtree(copy.warehouse / "_seen", ignore_errors=True)
    rewrite(copy, "panel")
    assert copy.ok("run").err.count("skipped") == 12
    rewrite(copy, "panel")
    expire_log(copy, "panel")
    assert stale(copy) == {}


def test_deletion_vectors_on_our_tables(spark, built, copy):
    table = f"delta.`{copy.warehouse / 'super_dataset'}`"
    spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    assert stale(copy) == {}
    copy.ok("verify")
    spark.sql(f"DELETE FROM {table} WHERE month_after_landmark = 15")
    assert list(copy.warehouse.glob("super_dataset/**/deletion_vector*"))
    assert "stack" in stale(copy)
    copy.ok("vacuum", "--keep-hours", 0)
    kept = [row for row in built.rows("super_dataset") if row["month_after_landmark"] != 15]
    assert spark.table(table).count() == len(kept)
    assert str(len(kept)) in (failed := copy("verify")).out
    assert failed.code == 1

    copy.ok("stack", "--force")
    copy.ok("vacuum", "--keep-hours", 0)
    assert in_order(row.asDict() for row in spark.table(table).collect()) == in_order(built.rows("super_dataset"))
    copy.ok("verify")


def test_a_later_month_without_new_data_rebuilds_nothing(lmspark, tmp_path):
    panel = write_panel(tmp_path / "panel.csv", random_book(1, 20, 6))  # to 2001-06
    lmspark.ok("clean", "--input", panel, *sets("input.through=2001-05"))
    assert stale(lmspark, *sets("input.through=2001-06"))["clean"] == "input.through changed"
    lmspark.ok("clean", *sets("input.through=2001-06"))
    lmspark.ok("stack")
    before = lmspark.versions()
    for through in ("2001-07", "2001-08", "", "2001-09"):
        assert "skipped" in lmspark.ok("clean", *sets(f"input.through={through}")).err
        assert "skipped" in lmspark.ok("stack").err
    assert lmspark.versions() == before
    write_panel(panel, random_book(1, 20, 9))
    assert "its input changed" in stale(lmspark)["clean"]


def test_a_spell_that_was_cut_short_is_new_data(lmspark, tmp_path):
    (tmp_path / "spells.csv").write_text("id,start,duration,status\n1,2001-01,8,death\n2,2001-01,1,\n")
    lmspark.ok("clean", "--input", tmp_path / "spells.csv", *sets("input.through=2001-05"))
    assert stale(lmspark, *sets("input.through=2001-06"))["clean"] == "input.through changed"


def test_a_digest_follows_the_rows_and_not_their_order_or_layout():
    texts = [None, "", "a", "a\0", "twelve bytes", "twelve bytez", "thirteen bytes", "thirteen bytez"]
    rows = pa.table({"text": texts, "x": [None, 0.0, 1.5, None, 2.0, 3.0, 4.0, 5.0], "flag": [True, None] * 4})
    assert (
        digest_of(rows)
        == digest_of(rows.take([7, 6, 5, 4, 3, 2, 1, 0]))
        == total(digest_of(rows[n : n + 1]) for n in range(8))
    )
    for name, distinct in (("text", 8), ("x", 7), ("flag", 2)):
        assert len({digest_of(rows.select([name])[n : n + 1]) for n in range(8)}) == distinct
