"""Any split of an input into a first run and refreshes gives a rebuild's tables, counts, warnings and refusals."""

import json
import random

import pytest

from tests.flawed import flawed_rows, write_agency, write_own
from tests.loans import write_rows
from tests.running import Lmspark, in_order, sets


def outcome(cli, folder, flags):
    """All that a user sees of one `clean`, and whether it cleaned the further files alone."""
    output = cli("clean", "--input", folder, "--json", *flags)
    said = [line for line in output.err.splitlines() if not line.startswith(("clean: ", "Cleaned only", "A further"))]
    seen = {"code": output.code, "said": sorted(said)}
    if output.code == 0:
        seen["summary"] = json.loads(output.out)["cleaning"]
        seen |= {name: in_order(cli.rows(name)) for name in ("loans", "panel", "rejects")}
    return seen, "Cleaned only" in output.err


def assert_refresh_is_rebuild(tmp_path, flags=()):
    """Returns what both gave, and whether the refresh cleaned the further files alone."""
    refreshed, alone = outcome(Lmspark(tmp_path / "refreshed"), tmp_path / "in", flags)
    rebuilt, _ = outcome(Lmspark(tmp_path / "rebuilt"), tmp_path / "in", [*flags, "--force"])
    assert refreshed == rebuilt
    return refreshed, alone


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_own, write_agency])
def test_any_split_of_flawed_histories(tmp_path, write, seeds=range(5)):
    alone = []
    for seed in seeds:
        draw, folder = random.Random(seed), tmp_path / str(seed)
        (folder / "in").mkdir(parents=True)
        rows = flawed_rows(draw, loans=24, months=8, share_of_kinds=0.6)
        rules = [
            f"clean.gaps={draw.choice(['reject', 'censor'])}",
            f"clean.late_entry={draw.choice(['reject', 'keep'])}",
        ]
        flags = sets(*rules, *draw.choice([[], [], ["input.through=2001-07"]]))
        cuts = [0, *sorted(draw.sample(range(2, 8), 2)), 8]
        for number in range(3):
            write(
                folder / "in" / f"{number}.csv", [row for row in rows if cuts[number] <= row.month < cuts[number + 1]]
            )
            if number:
                alone.append(assert_refresh_is_rebuild(folder, flags)[1])
            else:
                outcome(Lmspark(folder / "refreshed"), folder / "in", flags)
    assert sum(alone) >= len(alone) / 3  # or a refresh that always read everything would pass


@pytest.fixture
def first_and_further(tmp_path):
    def refresh(first, further, *keys):
        (tmp_path / "in").mkdir()
        for name, text in (("a.csv", first), ("b.csv", further)):
            rows = (dict(zip(("id", "month", "status", "x"), row.split(","), strict=True)) for row in text.split())
            write_rows(tmp_path / "in" / name, rows)
            if name == "a.csv":
                Lmspark(tmp_path / "refreshed").ok("clean", "--input", tmp_path / "in", *sets(*keys))
        return assert_refresh_is_rebuild(tmp_path, sets(*keys))

    return refresh


def test_a_further_file_with_the_outcome_on_every_row_is_refused(first_and_further):
    further = "a,2001-03,,1 a,2001-04,,1 a,2001-05,,1 c,2001-03,dead,1 c,2001-04,dead,1"
    seen, _ = first_and_further("a,2001-01,,1 a,2001-02,,1", further)
    assert seen["code"] == 2
    assert "have it on all their rows" in " ".join(seen["said"])


def test_dates_after_numbered_periods_are_refused(first_and_further):
    seen, _ = first_and_further("a,0,,1 a,1,,1", "a,2000-03,,1 a,2000-04,,1", "time.unit=months")
    assert seen["code"] == 2
    assert "the other numbers" in " ".join(seen["said"])


def test_a_refresh_gives_the_warnings_of_the_earlier_files_and_of_the_whole(first_and_further):
    first = "a,2001-01,,1 a,2001-02,,high b,2001-01,,1 b,2001-02,,1"
    seen, alone = first_and_further(first, "a,2001-03,,low b,2001-03,,low c,2001-03,dead,low")
    assert alone
    assert "x is kept as text" in " ".join(seen["said"])
    assert "in the month of entry" in " ".join(seen["said"])


def test_a_rejected_loans_further_rows_are_counted(first_and_further):
    first = "a,2001-01,,1 a,2001-02,,1 a,2001-03,,1 b,2001-01,,1 b,2001-03,,1"
    seen, alone = first_and_further(first, "a,2001-04,,1 b,2001-04,,1 b,2001-04,,1 b,2001-05,,1")
    assert alone
    counts = [seen["summary"][key] for key in ("rows_read", "rows_repeated", "rows_rejected", "rows_kept")]
    assert counts == [9, 1, 4, 4]
