"""What is skipped, what is stale, and what a warehouse protects itself from."""

import json
import os
import shutil
import subprocess
import sys
from collections import namedtuple
from pathlib import Path

import pytest

from lmspark._warehouse.locks import WHOLE, lock
from lmspark._warehouse.warehouse import WarehouseStore
from tests.loans import random_book, write_panel
from tests.running import sets, stale


def test_an_unchanged_run_commits_nothing_and_starts_no_spark(built, without_spark):
    cli = built.copy(without_spark.warehouse)
    before = cli.versions()
    output = cli.ok("run")
    assert cli.versions() == before
    assert output.err.count("skipped") == 12
    assert output.out.splitlines()[:-1] == built.output.out.splitlines()[:-1]


def test_the_summary(built):
    said = built.output.out
    assert "Kept 240 of 240 loans" in said
    assert f"{len(built.table('super_dataset')):,}" in said
    assert str(built.warehouse) in said
    summary = built.json("run")
    assert summary["passed"]
    assert summary["datasets"]["single"]["rows"] == len(built.table("sample_single"))
    errors = [row["mae"] for row in built.rows("errors") if (row["dataset"], row["horizon"]) == ("vertical", 12)]
    assert summary["errors"]["errors"]["vertical"]["mae"] == pytest.approx(sum(errors) / len(errors))


def test_runs_records_each_stage(built):
    runs = {row["stage"]: row for row in built.rows("runs")}
    stack = runs["stack"]
    assert (len(runs), stack["rows"], stack["format_version"]) == (12, len(built.table("super_dataset")), 1)
    assert (json.loads(stack["read"])["loans"], json.loads(stack["wrote"])) == (0, {"super_dataset": 0})
    assert json.loads(stack["config"])["samples"]["uniform"] == {"method": "uniform", "spacing": 3}


def test_a_changed_key_rebuilds_only_what_depends_on_it(copy):
    assert stale(copy, *sets("samples.vertical.fraction=0.5")) == {
        "sample vertical": "samples.vertical.fraction changed",
        "hazards": "sample vertical is stale",
        "errors": "hazards is stale",
        "verify": "sample vertical is stale",
    }
    assert stale(copy) == {}
    before = copy.versions()
    copy.ok("sample", "--set", "samples.vertical.fraction=0.5")
    assert {name for name, version in copy.versions().items() if version > before[name]} == {
        "sample_vertical",
        "runs",
    }
    assert "hazards is stale: sample vertical has been run since. Run `lmspark hazards" in copy.refuses("errors")
    copy.ok("sizes", "--force")
    assert copy.versions()["size_table"] == 1


def test_a_stage_that_the_config_lacks_is_skipped_or_refused(copy):
    assert "derive: skipped, as the config derives nothing." in copy.ok("derive").err
    for command in ("fit", "predict", "score"):
        assert f"The config has no model to {command}." in copy.refuses(command)


def test_a_missing_or_stale_earlier_stage_is_named(lmspark, tmp_path):
    assert f"`lmspark clean --warehouse {lmspark.warehouse} --input PATH`" in lmspark.refuses("stack")
    panel = write_panel(tmp_path / "panel.csv", random_book(1, 5, 4))
    lmspark.ok("clean", "--input", panel)
    assert "The stage stack is missing" in lmspark.refuses("hazards")
    assert "clean.gaps changed" in lmspark.refuses("stack", "--set", "clean.gaps=censor")
    write_panel(panel, random_book(2, 5, 4))
    assert f"its input changed: {panel}" in lmspark.refuses("stack")
    panel.unlink()
    lmspark.ok("stack")
    assert "panel.csv does not exist" in lmspark.refuses("run")


def test_tables_from_different_runs_are_never_mixed(copy, tmp_path, monkeypatch):
    commit = WarehouseStore.commit

    def die_after_loans(self, name, *rest):
        if name == "panel":
            raise KeyboardInterrupt
        commit(self, name, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(WarehouseStore, "commit", die_after_loans)
        assert copy("clean", "--force").code == 130
    assert "loans was changed by another tool, or by a run that did not finish" in copy.refuses("stack", "--force")
    shutil.rmtree(copy.warehouse / "loans")
    copy.ok("clean")
    assert copy.versions()["loans"] == 0
    assert stale(copy)["sizes"] == "clean has been run since"


def test_an_older_month_is_refused(copy):
    before = copy.versions()
    assert "up to 2002-08, and input.through = 2001-06 would roll it back" in copy.refuses(
        "run", *sets("input.through=2001-06")
    )
    assert copy.versions() == before
    assert "went back from 2002-08 to 2001-06" in copy.ok("clean", "--force", *sets("input.through=2001-06")).err


def test_a_newer_format_is_refused(copy):
    (copy.warehouse / "_lmspark.json").write_text('{"format_version": 2}')
    assert all("Upgrade lmspark" in copy.refuses(command) for command in ("run", "status", "verify", "vacuum"))


def test_one_writer_a_table(copy):
    warehouse = WarehouseStore(str(copy.warehouse))
    with lock(warehouse, [WHOLE]):
        assert all("Another lmspark run" in copy.refuses(command) for command in ("run", "sample", "vacuum"))
        copy.ok("status")
    with lock(warehouse, ["sample single"]):
        assert all("Another lmspark run" in copy.refuses(*command) for command in (["run"], ["sample", "single"]))
        copy.ok("sample", "uniform")
    copy.ok("run")


def test_vacuum_deletes_old_versions_and_orphans_and_nothing_else(copy):
    copy.ok("stack", "--force")
    live = set(copy.delta("super_dataset").file_uris())
    shutil.copy(min(live), Path(min(live)).with_name("part-of-a-failed-attempt.parquet"))

    def on_disk():
        return {str(path) for path in copy.warehouse.glob("super_dataset/origination_month=*/*")}

    for flags in ([], ["--keep-hours", 0, "--dry-run"]):
        copy.ok("vacuum", *flags)
        assert len(on_disk()) == 2 * len(live) + 1
    copy.ok("vacuum", "--keep-hours", 0)
    assert on_disk() == live
    assert "stack" not in stale(copy)
    copy.ok("verify")


def test_a_run_that_will_not_fit_is_warned_of(copy, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("usage", "free")(10))
    assert "will not fit" in copy.ok("stack", "--force").err


def test_a_full_disk_leaves_the_old_table(copy, monkeypatch):
    def fill_the_disk(sink, *_):
        sink.write(b"PAR1")
        raise OSError(28, "No space left on device")

    before = copy.versions()
    with monkeypatch.context() as patch:
        patch.setattr("lmspark._compute.workers.local_threads", lambda _: 2)
        patch.setattr("lmspark._stacking.stacker.write_runs", fill_the_disk)
        assert "The disk is full" in copy.refuses("stack", "--force")
        assert copy.versions() == before
        copy.ok("verify")
    copy.ok("stack", "--force")
    copy.ok("verify")


def test_show(built, lmspark, tmp_path):
    shown = built.ok(
        "show", "hazards", "--dataset", "super", "--landmark", "2001-02", "--event", "payoff", "--limit", 3
    )
    assert [line.split()[:3] for line in shown.out.splitlines()[2:]] == [
        ["super", "2001-02", f"2001-0{n}"] for n in (2, 3, 4)
    ]
    assert "Did you mean hazards" in built.refuses("show", "hazard")
    (tmp_path / "a.csv").write_text("id,month,status\n=1+1,2001-01,\n[red]\x1b[2J,2001-01,\n")
    lmspark.ok("clean", "--input", tmp_path / "a.csv")
    assert "[red]\\x1b[2J" in lmspark.ok("show", "loans").out
    assert lmspark.ok("show", "loans", "--csv").out.splitlines()[1].startswith("'=1+1,")


def test_a_terminal_that_lacks_a_letter_gets_it_spelt_out_and_csv_stays_utf8(lmspark, tmp_path):
    (tmp_path / "a.csv").write_text("id,month,status\nZoë,2001-01,\n", encoding="utf-8")
    lmspark.ok("clean", "--input", tmp_path / "a.csv")
    show = [sys.executable, "-m", "lmspark", "show", "loans", "--warehouse", lmspark.warehouse]
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert rb"Zo\xeb" in subprocess.check_output(show, env=ascii_only)
    assert "Zoë,".encode() in subprocess.check_output([*show, "--csv"], env=ascii_only)


def test_doctor(built):
    assert "ran a task" in built.ok("doctor").out
