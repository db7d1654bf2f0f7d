import random
import re
import subprocess
import sys
from collections import Counter
from functools import reduce

import numpy as np
import pytest
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import lmspark as library
from lmspark._method.samplers.budget import allocate
from tests import naive
from tests.loans import Loan, loans_frame, month, number, random_book, write_rows
from tests.running import Lmspark, in_order


def weights(built, name):
    """{(id, landmark number): weight}, after checking that the stacks are whole."""
    whole, stacks = naive.by_stack(built.rows("super_dataset")), naive.by_stack(built.rows(f"sample_{name}"))
    for key, stack in stacks.items():
        assert stack == [row | {"weight": stack[0]["weight"]} for row in whole[key]]
    return {(id_, number(landmark)): stack[0]["weight"] for (id_, landmark), stack in stacks.items()}


def test_uniform(built, book):
    assert weights(built, "uniform") == {(b.id, at): 3 for b in book for at in range(b.entry, b.exit + 1, 3)}


def test_vertical(built):
    assert set(weights(built, "vertical").values()) == {2.5}


def test_horizontal(built):
    assert {(at == 2, weight) for (_, at), weight in weights(built, "horizontal").items()} == {
        (True, 2),
        (False, 4),
    }


def test_single(built, book):
    found = sorted((id_, weight) for (id_, _), weight in weights(built, "single").items())
    assert found == sorted((loan.id, loan.exit - loan.entry + 1) for loan in book)


def test_backward_takes_whole_loans_at_the_fraction_of_their_size_table_cell(built, book):
    sizes = Counter((row["month"], row["status"]) for loan in book for row in loan.rows())
    found, expected = weights(built, "backward"), {}
    for loan in book:
        size = sizes[month(loan.exit), loan.status]
        if size <= 2 or (loan.id, loan.entry) in found:
            weight = 1 if size <= 2 else 2 if size <= 5 else 4
            expected |= {(loan.id, at): weight for at in range(loan.entry, loan.exit + 1)}
    assert found == expected
    assert set(found.values()) == {1, 2, 4}


def test_balanced_meets_its_budget_and_each_stratum_keeps_its_weight(built, book):
    ends = {loan.id: (loan.exit, loan.status) for loan in book}
    sizes = Counter((at, *ends[loan.id]) for loan in book for at in range(loan.entry, loan.exit + 1))
    taken, totals = Counter(), Counter()
    for (id_, at), weight in weights(built, "balanced").items():
        taken[at, *ends[id_]] += 1
        totals[at, *ends[id_]] += weight
    assert totals == pytest.approx(sizes, abs=1e-9)
    assert all(taken[stratum] >= min(2, size) for stratum, size in sizes.items())
    assert 6950 <= len(built.rows("sample_balanced")) <= 7000 < len(built.rows("super_dataset")) / 2


@pytest.mark.parametrize("every", [1, 5])
def test_balanced_lets_the_loans_of_a_stratum_take_turns(spark, every):
    """A tenth of 500 loans at each of 40 landmarks is 4 turns each. Independent draws give about 0 to 10."""
    loans = loans_frame(spark, [Loan(str(n), 0, 40 * every - 1, "survival") for n in range(500)])
    grid = {"from": month(0), "every": every}
    picks = library.sample(loans, "balanced", rows=50 * 40, horizon=1, landmarks=grid).collect()
    turns = Counter(pick.id for pick in picks)
    assert (len(picks), len(turns)) == (2000, 500)
    assert 2 <= min(turns.values()) <= max(turns.values()) <= 7


def test_a_budget_that_is_too_small_names_the_smallest_that_works(copy, book):
    sizes = Counter((at, loan.exit, loan.status) for loan in book for at in range(loan.entry, loan.exit + 1))
    smallest = sum(min(2, size) * (end - at + 1) for (at, end, _), size in sizes.items())
    message = copy.refuses("sample", "balanced", "--set", f"samples.balanced.rows={smallest - 1}")
    assert re.search(rf"samples.balanced: .* works is {smallest}\.", message)
    assert copy.json("plan", "--set", f"samples.balanced.rows={smallest}")["datasets"]["balanced"]["rows"] == smallest


def test_statuses_share_the_budget_equally_and_pass_on_what_they_cannot_use():
    size, length, status = np.array([1000, 1000, 10, 500]), np.array([1, 1, 3, 2]), np.array([0, 0, 1, 2])
    assert allocate(830, size, length, status).tolist() == [200, 200, 10, 200]
    assert allocate(830, size, length, status, np.array([3, 1, 1])).tolist() == [300, 300, 10, 100]
    assert allocate(10**6, size, length, status).tolist() == size.tolist()
    assert allocate(250, np.full(100, 5), np.ones(100, int), np.zeros(100, int)).sum() == 250


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("vertical", {"fraction": 0.3}),
        ("horizontal", {"fraction": 0.2, "fractions": {"2001-02": 0.6}}),
        ("single", {}),
        ("backward", {"schedule": [(700, 0.6), (float("inf"), 0.2)]}),
        ("balanced", {"rows": 6000}),
    ],
)
def test_weighted_counts_are_unbiased(spark, method, keys):
    """40 groups of the same 300 loans are 40 draws, for each of three seeds."""
    shapes = random_book(5, loans=300, months=5)
    book = [loan._replace(id=f"{group}/{loan.id}") for group in range(40) for loan in shapes]
    loans = loans_frame(spark, book).cache()
    draws = (library.sample(loans, method, seed=seed, **keys).withColumn("seed", F.lit(seed)) for seed in range(3))
    shape_of = {loan.id: loan for loan in shapes}
    totals = {}
    for id_, landmark, weight, seed in reduce(DataFrame.union, draws).collect():
        group, loan = id_.split("/")
        cell = (number(landmark), shape_of[loan].exit, shape_of[loan].status)
        totals.setdefault(cell, np.zeros(120))[40 * seed + int(group)] += weight

    truth = Counter((at, loan.exit, loan.status) for loan in shapes for at in range(loan.entry, loan.exit + 1))
    assert totals.keys() == truth.keys()
    for cell, counts in totals.items():
        assert abs(counts.mean() - truth[cell]) <= 4 * counts.std(ddof=1) / np.sqrt(120) + 1e-9
    overall = sum(totals.values())
    assert abs(overall.mean() - truth.total()) <= 4 * overall.std(ddof=1) / np.sqrt(120) + 1e-9
    assert all(counts.std() > 0 for cell, counts in totals.items() if truth[cell] > 20)


def test_seeds_and_names_give_independent_samples(spark):
    loans = loans_frame(spark, [Loan(str(n), 0, 0, "survival") for n in range(4000)]).cache()

    def ids(**keys):
        return {row.id for row in library.sample(loans, "horizontal", fraction=0.5, **keys).collect()}

    first = ids()
    assert all(0.45 < len(first & other) / len(first) < 0.55 for other in (ids(seed=2), ids(name="again")))


def test_the_same_seed_gives_the_same_samples_on_one_core_from_shuffled_and_split_files(built, book, tmp_path):
    rows = [row for loan in book for row in loan.rows()]
    random.Random(1).shuffle(rows)
    files = [write_rows(tmp_path / f"{part}.csv", rows[part::3]) for part in range(3)]
    other = Lmspark(tmp_path / "other")
    other.ok("clean", "--conf", built.warehouse.parent / "lmspark.toml", "--input", *files)
    command = [sys.executable, "-m", "lmspark", "sample", "--warehouse", other.warehouse]
    done = subprocess.run([*command, "--set", "spark.master=local[1]"], capture_output=True, text=True, check=True)
    assert not re.search("WARN|INFO|log4j|ivy", done.stdout + done.stderr)
    for name in ("uniform", "vertical", "horizontal", "single", "backward", "balanced"):
        assert in_order(other.rows(f"sample_{name}")) == in_order(built.rows(f"sample_{name}"))


def test_the_library_draws_the_pipelines_picks(spark, built, book):
    picks = library.sample(loans_frame(spark, book), "vertical", fraction=0.4).collect()
    assert {(row.id, number(row.landmark)): row.weight for row in picks} == weights(built, "vertical")
