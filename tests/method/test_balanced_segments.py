"""`balanced` with `by` and `shares`."""

from collections import Counter

import pytest

from tests import naive
from tests.loans import number
from tests.running import sets, stale

KEYS = "samples={balanced={rows=12500, by=['Region', 'rate']}}", "hazards.bands.rate=[4]"


def test_weighted_counts_are_exact_within_segments_and_verify_knows(copy, book):
    copy.ok("run", *sets(*KEYS))
    loans = {loan.id: loan for loan in book}

    def counts(table):
        found = Counter()
        for row in copy.rows(table):
            rate = loans[row["id"]].rates[number(row["landmark"]) - loans[row["id"]].entry]
            segment = row["region_at_landmark"], rate and rate >= 4
            found[row["landmark"], row["month"], row["status"], segment] += row["weight"]
        return found

    assert counts("sample_balanced") == pytest.approx(counts("super_dataset"), abs=1e-9)
    assert 0.98 * 12500 <= len(copy.table("sample_balanced")) <= 12500 < 0.8 * len(copy.table("super_dataset"))
    errors = copy.table("hazards_by_segment").to_pandas().query("dataset == 'balanced'")
    assert errors.sampling_se.max() == 0 == pytest.approx(copy.table("errors_by_segment").to_pandas().mae.max())
    assert "sample balanced" in stale(copy, *sets("hazards.bands.rate=[5]"))

    # Two loans of one shape swap a stack: only the segments can tell.
    stacks = naive.by_stack(copy.rows("sample_balanced"))
    id_, landmark, other = next(
        (id_, landmark, other.id)
        for id_, landmark in stacks
        for other in book
        if other[1:4] == loans[id_][1:4] and (other.id, landmark) not in stacks
        and other.regions[number(landmark) - other.entry] != stacks[id_, landmark][0]["region_at_landmark"]
    )  # fmt: skip
    copy.delta("sample_balanced").update(
        new_values={"id": other}, predicate=f"id = '{id_}' AND landmark = '{landmark}'"
    )
    assert copy("verify").code == 1
    assert "counts" in [check["name"] for check in copy.rows("checks") if not check["passed"]]


def test_last_statuses_divide_the_budget_by_their_shares(copy, book):
    copy.ok("sample", "balanced", *sets("samples.balanced={rows=9000, shares={Survival=3}}"))
    last = {loan.id: loan.status for loan in book}
    rows, before = (Counter(last[row["id"]] for row in copy.rows("sample_balanced", at)) for at in (1, 0))
    assert 8950 <= rows.total() <= 9000
    assert rows["survival"] > before["survival"] + 1800


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("shares={payof=2}", "payoff"),
        ("shares={payoff=0}", "above 0"),
        ("by='regoin'", "region"),
        ("by=['rate', 'Rate']", "twice"),
    ],
)
def test_bad_keys_are_refused(copy, keys, said):
    assert said in copy.refuses("sample", "balanced", *sets(f"samples.balanced={{rows=9000, {keys}}}"))
