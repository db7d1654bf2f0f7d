"""A further file alone gives the tables, and the summary, that all the files give."""

import random

import pytest

from lmspark._warehouse.warehouse import WarehouseStore
from tests.loans import freddie, freddie_origination, month, random_book, write_rows
from tests.running import Lmspark, in_order, sets
from tests.sources.test_real import NEW


def assert_as_rebuilt(cli, folder, keys, read_alone=True):
    flags = ["--input", folder, *keys]
    said = cli.ok("clean", *flags).err
    assert ("Cleaned only" in said) == read_alone, said
    rebuilt = Lmspark(cli.warehouse.with_name("rebuilt"))
    assert rebuilt.json("clean", "--force", *flags)["cleaning"] == cli.json("clean")["cleaning"]
    for name in ("loans", "panel", "rejects"):
        assert in_order(cli.rows(name)) == in_order(rebuilt.rows(name)), name
        warehouse = WarehouseStore(str(cli.warehouse))
        assert warehouse.read_json(f"_seen/{name}.json")["digest"] == warehouse.table(name).digest
    return said


@pytest.mark.slow
@pytest.mark.parametrize("keys", [[], ["clean.late_entry=keep", "clean.gaps=censor"]])
def test_agency_months_with_every_kind_of_flaw(tmp_path, keys, monkeypatch):
    monkeypatch.setattr("lmspark._warehouse.slices.SLICE_ROWS", 200)
    cli, draw, folder = Lmspark(tmp_path / "w"), random.Random(1), tmp_path / "in"
    folder.mkdir()
    starts = {f"F{n}": draw.choice([1, 1, 1, 2, 4, 5]) for n in range(400)}
    ends = {id_: draw.randrange(start, 14) for id_, start in starts.items()}

    def lines(at):
        rows = {
            id_: freddie(id_, 200100 + at, at - start, "01" * (at == ends[id_]), upb=at)
            for id_, start in starts.items()
            if start <= at <= ends[id_]
        }
        a, b, c, d = draw.sample(
            sorted(set(rows) - flawed - {id_ for id_ in rows if at in (starts[id_], ends[id_])}), 4
        )
        flawed.update((a, b, c, d))
        rows[a] = ""  # a gap, which shows next month
        rows[b] += rows[b].replace("|360|", "||")
        rows[c] += freddie(c, 200100 + at, at - starts[c], upb=0.5)
        rows[d] = rows[d].replace(str(200100 + at), "soon")
        after = [freddie(id_, 200100 + at, 9) for id_ in starts if ends[id_] == at - 1 and id_ not in flawed]
        return "".join([*rows.values(), *after[:3], freddie(f"late{at}", 200100 + at, 7)])

    flawed, first = set(), [freddie(id_, 200101, 0, "01" * (ends[id_] == 1)) for id_ in starts if starts[id_] == 1]
    (folder / "start.txt").write_text("".join([*first, lines(2), lines(3)]))
    (folder / "originations.txt").write_text("".join(freddie_origination(id_) for id_ in starts if starts[id_] < 5))
    cli.ok("clean", "--input", folder, *sets(*keys))
    cli.ok("stack")
    (folder / "4.txt").write_text(lines(4))
    assert_as_rebuilt(cli, folder, sets(*keys))
    (folder / "5.txt").write_text(lines(5))
    (folder / "more.txt").write_text(
        "".join(freddie_origination(id_, 650) for id_ in (*starts, "unseen") if starts.get(id_, 5) == 5)
    )
    assert_as_rebuilt(cli, folder, sets(*keys))
    assert "Refreshed" in cli.ok("stack").err
    cli.ok("verify")

    for name, text in (("old month", freddie("F1", 200105, 4)), ("new reason", freddie("late2", "x", 8) + lines(6))):
        (folder / f"{name}.txt").write_text(text)
        assert_as_rebuilt(cli, folder, sets(*keys), read_alone=False)


@pytest.mark.spark_tasks
def test_own_panels_and_a_replaced_file(spark, tmp_path):
    cli, keys = Lmspark(tmp_path / "w"), sets("input.fixed=home")
    (folder := tmp_path / "in").mkdir()
    rows = [row | {"home": loan.id[-1] + "x"} for loan in random_book(2, 80, 8) for row in loan.rows()]
    write_rows(folder / "a.csv", (row for row in rows if row["month"] < month(3)))
    cli.ok("clean", "--input", folder, *keys)
    write_rows(folder / "b.csv", (row for row in rows if row["month"] >= month(3)))
    assert_as_rebuilt(cli, folder, keys)
    write_rows(folder / "a.csv", (row | {"rate": 1.5} for row in rows if row["month"] < month(3)))
    write_rows(folder / "c.csv", [rows[0] | {"id": "new", "month": month(8), "rate": 2.5, "region": "x"}])
    assert_as_rebuilt(cli, folder, keys, read_alone=False)


def test_fannie_maes_event_rows_take_the_rate_of_the_stored_row_before(tmp_path, real):
    cli, keys = Lmspark(tmp_path / "w"), sets("clean.late_entry=keep")
    (folder := tmp_path / "in").mkdir()
    lines = (real / NEW).read_text().splitlines(keepends=True)
    (folder / "a.csv").write_text("".join(line for line in lines if line.split("|")[2][2:] < "2021"))
    cli.ok("clean", "--input", folder, *keys)
    (folder / "b.csv").write_text("".join(line for line in lines if line.split("|")[2][2:] >= "2021"))
    assert_as_rebuilt(cli, folder, keys)
