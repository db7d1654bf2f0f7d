"""A new month and a restated history give what a rebuild from nothing gives, and write no more than they must."""

import pytest

from tests import naive
from tests.loans import month, random_book, write_panel, write_rows
from tests.running import Lmspark, in_order, sets

BOOK = random_book(4, loans=40, months=12)


def files(cli):
    return set(cli.delta("super_dataset").file_uris())


def months_of(paths):
    return {path.split("origination_month=")[1][:7] for path in paths}


@pytest.mark.parametrize(
    ("engine", "horizon", "covariates"), [("arrow", None, []), ("arrow", 4, ["rate"]), ("spark", 4, ["rate"])]
)
def test_a_new_month_then_a_restatement(lmspark, tmp_path, engine, horizon, covariates):
    panel = write_panel(tmp_path / "panel.csv", BOOK)
    keys = sets(f"stack.engine={engine}", f"stack.horizon={horizon or ''}", f"stack.covariates={covariates}")

    def refresh(through):
        lmspark.ok("clean", "--input", panel, *keys, "--set", f"input.through={through}")
        return lmspark.json("stack")["stages"]["stack"]["rows_written"]

    refresh("2001-10")
    before = files(lmspark)
    november = [row for row in naive.stack(BOOK, horizon) if row["month"] == month(10)]
    assert refresh("2001-11") == len(november)
    assert before < files(lmspark)

    # December brings a changed status in one origination month, and the loss of all loans of another.
    first = next(loan for loan in BOOK if loan.entry == 1 and loan.status == "payoff")
    book = [loan._replace(status="reo") if loan is first else loan for loan in BOOK if loan.entry != 2]
    if covariates:
        book = [loan._replace(rates=(9.0, *loan.rates[1:])) if loan.entry == 3 else loan for loan in book]
    write_panel(panel, book)
    before = files(lmspark)
    refresh("2001-12")
    assert months_of(before - files(lmspark)) == {"2001-02", "2001-03", *["2001-04"] * len(covariates)}
    assert lmspark.versions()["super_dataset"] == 2
    assert in_order(lmspark.rows("super_dataset")) == in_order(naive.stack(book, horizon, covariates=covariates))
    lmspark.ok("verify")


def test_a_revised_macro_series_restates_the_months_that_it_reaches(lmspark, tmp_path):
    def revise(series):
        write_rows(tmp_path / "index.csv", ({"date": month(at), "value": value} for at, value in series.items()))
        return series

    series = revise(dict.fromkeys(range(12), 1.5))
    keys = sets(f"macro={{name='index', path='{tmp_path / 'index.csv'}'}}", "stack.at_landmark=index")
    write_panel(tmp_path / "panel.csv", BOOK)
    lmspark.ok("clean", "--input", tmp_path, *keys)  # the folder holds the series and the warehouse too
    lmspark.ok("stack")
    before, series = files(lmspark), revise(series | {0: 2.5})
    lmspark.ok("stack")
    assert months_of(before - files(lmspark)) == {"2001-01"}
    assert in_order(lmspark.rows("super_dataset")) == in_order(naive.stack(BOOK, at_landmark=["index"], macro=series))


def test_every_table_equals_a_rebuild_from_nothing(lmspark, tmp_path):
    panel = write_panel(tmp_path / "panel.csv", BOOK)
    flags = ["--input", panel, "--set", "samples={horizontal={}, backward={schedule=[[inf, 0.5]]}}"]
    lmspark.ok("run", *flags, "--set", "input.through=2001-11")
    write_panel(panel, BOOK[1:])
    assert "rebuilt 1 restated" in lmspark.ok("run", *flags).err
    fresh = Lmspark(tmp_path / "fresh")
    fresh.ok("run", *flags)
    for name in fresh.versions().keys() - {"runs"}:
        assert in_order(lmspark.rows(name)) == in_order(fresh.rows(name)), name
