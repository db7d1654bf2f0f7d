"""Both engines against the naive stacker, row for row."""

import random

import pytest

from tests import naive
from tests.loans import month, random_book, write_panel, write_rows
from tests.running import in_order, sets


@pytest.fixture
def small_units(monkeypatch):
    """Several slices a month and several row groups a file, as large data has."""
    monkeypatch.setattr("lmspark._warehouse.slices.SLICE_ROWS", 64)
    monkeypatch.setattr("lmspark._stacking.stacker.ROW_GROUP", 100)


def random_case(seed, folder):
    """A book, the flags of a random shape of stack, and the naive stacker's rows for it."""
    draw = random.Random(seed)
    book = random_book(seed, loans=draw.choice([2, 15, 60]), months=draw.choice([4, 14, 30]))
    horizon, every, lag = draw.choice([None, 1, 2, 9]), draw.choice([None, 1, 3]), draw.randrange(3)
    covariates, at_landmark = (draw.sample(["rate", "region", "index"], draw.randrange(4)) for _ in range(2))
    first = book[0].entry - draw.randrange(3) * (every or 1)
    grid = every and range(first, book[0].entry + draw.randrange(20) + 1, every)
    series = {at: draw.random() for at in range(1, 25)}
    write_rows(folder / "index.csv", ({"date": month(at), "value": value} for at, value in series.items()))

    keys = [
        f"stack.covariates={covariates}",
        f"stack.at_landmark={at_landmark}",
        f"stack.horizon={horizon or ''}",
    ]
    keys += [f"macro=[{{name='index', path='{folder / 'index.csv'}', lag={lag}}}]"]
    if grid:
        keys += [f"stack.landmarks={{from='{month(first)}', to='{month(grid.stop - 1)}', every={every}}}"]
    macro = {at + lag: value for at, value in series.items()}
    flags = ["--input", write_panel(folder / "panel.csv", book), *sets(*keys)]
    return flags, naive.stack(book, horizon, grid, covariates, at_landmark, macro)


@pytest.mark.usefixtures("small_units")
@pytest.mark.parametrize(("engine", "seed"), [*(("arrow", s) for s in range(10)), *(("spark", s) for s in range(5))])
def test_the_super_dataset_equals_the_naive_one(lmspark, tmp_path, engine, seed):
    flags, expected = random_case(seed, tmp_path)
    lmspark.ok("clean", *flags)
    assert f"the {engine} engine" in lmspark.ok("stack", "--set", f"stack.engine={engine}").err
    assert in_order(lmspark.rows("super_dataset")) == in_order(expected)
    lmspark.ok("verify")


@pytest.mark.usefixtures("small_units")
@pytest.mark.parametrize("seed", [11, 20])
def test_samples_are_whole_stacks_of_the_super_dataset_on_both_engines(lmspark, tmp_path, seed):
    flags, everything = random_case(seed, tmp_path)
    lmspark.ok(
        "clean",
        *flags,
        *sets(f"samples.balanced.rows={len(everything)}", "samples.backward.schedule=[[inf, 0.5]]"),
    )
    lmspark.ok("sample")
    names = ["uniform", "vertical", "horizontal", "single", "backward", "balanced"]
    drawn, whole = {name: lmspark.rows(f"sample_{name}") for name in names}, naive.by_stack(everything)
    for rows in drawn.values():
        assert rows
        for key, stack in naive.by_stack(rows).items():
            assert stack == [row | {"weight": stack[0]["weight"]} for row in whole[key]]

    names = names[seed % 2 :: 2]
    lmspark.ok("sample", *names, "--set", "stack.engine=spark")
    assert all(in_order(lmspark.rows(f"sample_{name}")) == in_order(drawn[name]) for name in names)
    lmspark.ok("verify")


def test_one_large_month_is_split_among_tasks(lmspark, tmp_path, small_units):
    book = [loan._replace(entry=0, exit=loan.exit - loan.entry) for loan in random_book(3, 80, 12)]
    lmspark.ok("clean", "--input", write_panel(tmp_path / "panel.csv", book))
    lmspark.ok("stack")
    assert len(lmspark.delta("super_dataset").file_uris()) >= 8
    assert in_order(lmspark.rows("super_dataset")) == in_order(naive.stack(book))
