"""The synthetic twin, read back with plain Python."""

import csv
import errno
import re
import shutil
from collections import Counter
from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby, pairwise
from pathlib import Path
from statistics import mean
from types import SimpleNamespace

import numpy as np
import pytest

from lmspark._errors import LmsparkError
from lmspark._synth import Written, freddie, synthesize
from lmspark._synth.defects import count_dirty, plan_defects
from lmspark._synth.twin import count_rows, in_batches, lengths, read_cells, rescale

SCALE = 0.008
EVENTS = {"": "survival", "01": "payoff", "03": "chargeoff", "09": "reo"}
REASONS = {"late_entry", "gap", "conflicting_rows", "not_started", "unreadable_row"}
SCORE, DTI, LTV, RATE = 0, 9, 11, 12


@dataclass
class Loan:
    """The fields of a loan's line in the origination file, and of its lines in the performance file."""

    fixed: list[str]
    rows: list[list[str]]

    @property
    def status(self) -> str:
        return EVENTS.get(self.rows[-1][8], "others")


@dataclass
class Reading:
    """What a cleaning in plain Python finds in the files. `collapsed` counts exact repeats of a row."""

    written: Written
    kept: list[Loan]
    rejected: Counter[str]
    collapsed: int


def fields(path: Path) -> list[list[str]]:
    text = path.read_bytes().decode("ascii")
    assert text.endswith("\n") and "\r" not in text and "\0" not in text
    lines = [line.split("|") for line in text.splitlines()]
    assert {len(line) for line in lines} == {32}
    return lines


def reject_reason(rows: list[list[str]]) -> str | None:
    if not all(row[1].isdigit() for row in rows):
        return "unreadable_row"
    months = [int(row[1][:4]) * 12 + int(row[1][4:]) for row in rows]
    assert months == sorted(months)
    if len(set(months)) < len(months):
        return "conflicting_rows"
    if all(int(row[4]) < 0 for row in rows):
        return "not_started"
    if rows[0][4] != "0":
        return "late_entry"
    return "gap" if months[-1] - months[0] >= len(months) else None


def read(written: Written) -> Reading:
    origination, performance = map(fields, written.files)
    assert performance[0][1].isdigit() and performance[-1][1].isdigit()
    assert sum(not row[1].isdigit() for row in performance) <= 0.002 * len(performance)
    fixed = {line[19]: line for line in origination}
    assert len(fixed) == len(origination)
    reading = Reading(written, [], Counter(), 0)
    for id_, group in groupby(performance, key=lambda row: row[0]):
        lines = list(group)
        loan = Loan(fixed.pop(id_), [row for row, _ in groupby(lines)])  # fails if a loan's rows are apart
        reading.collapsed += len(lines) - len(loan.rows)
        if reason := reject_reason(loan.rows):
            reading.rejected[reason] += 1
        else:
            reading.kept.append(loan)
    assert not fixed
    return reading


@pytest.fixture(scope="module")
def twin(tmp_path_factory: pytest.TempPathFactory) -> Reading:
    return read(synthesize(SCALE, tmp_path_factory.mktemp("synthetic") / "new" / "folder"))


def average(loans: list[Loan], position: int) -> float:
    return mean(float(loan.fixed[position]) for loan in loans if loan.fixed[position] not in ("999", "9999"))


def test_the_folder_holds_the_two_files_alone(twin: Reading) -> None:
    names = ["synthetic_historical_data.txt", "synthetic_historical_data_time.txt"]
    assert [file.name for file in twin.written.files] == names
    assert sorted(twin.written.files[0].parent.iterdir()) == twin.written.files


def test_cleaning_finds_what_was_reported(twin: Reading) -> None:
    assert len(twin.kept) == twin.written.loans == pytest.approx(959_959 * SCALE, abs=1)
    assert sum(len(loan.rows) for loan in twin.kept) == twin.written.rows
    assert twin.rejected == twin.written.dirty
    assert set(twin.rejected) == REASONS
    assert twin.collapsed > 0


def test_every_history_in_the_files_is_a_cell_of_the_twin(twin: Reading) -> None:
    table = files("lmspark._synth").joinpath("twin_histories.csv").read_text().replace("censored", "survival")
    cells = {tuple(row[:3]): int(row[3]) for row in csv.reader(table.replace("-", "").splitlines()[1:])}
    found = Counter((loan.rows[0][1], loan.rows[-1][1], loan.status) for loan in twin.kept)
    assert set(found) <= set(cells)
    assert all(abs(found[cell] - SCALE * loans) < 1 for cell, loans in cells.items())
    assert not any(row[8] for loan in twin.kept for row in loan.rows[:-1])


def test_scale_one_has_the_papers_totals_after_defects_and_shuffling() -> None:
    rng, cells = np.random.default_rng(3), read_cells()
    kept = rescale(cells, 1, rng)
    assert np.array_equal(kept, cells)
    dealt = np.concatenate(list(in_batches(plan_defects(kept, cells, count_dirty(kept), rng), 50_000, rng)))
    loans = dealt[np.isin(dealt["defect"], [b"", b"duplicate"])]
    rows = lengths(loans).astype(np.int64)
    assert (len(loans), rows.sum(), (rows * (rows + 1) // 2).sum()) == (959_959, 56_119_398, 1_898_799_764)
    assert count_rows(kept) == 56_119_398
    events = {b"payoff": 395_283, b"chargeoff": 8_553, b"reo": 7_986, b"others": 8_702}
    assert {name: (loans["status"] == name).sum() for name in events} == events


@pytest.mark.parametrize("scale", [0.0003, 0.37, 2.5])
def test_rounding_keeps_each_status_within_a_loan_of_its_share(scale: float) -> None:
    cells = read_cells()
    scaled = rescale(cells, scale, np.random.default_rng(1))
    for status in set(cells["status"]):
        share = scale * cells["loans"][cells["status"] == status].sum()
        assert abs(scaled["loans"][scaled["status"] == status].sum() - share) < 1


@pytest.mark.parametrize("scale", [0.0000011, 0.00001, 0.00003])
@pytest.mark.parametrize("seed", [-1, 0, 2**70])
def test_tiny_twins_are_whole(tmp_path: Path, scale: float, seed: int) -> None:
    tiny = read(synthesize(scale, tmp_path, seed))
    assert len(tiny.kept) == tiny.written.loans > 0
    assert tiny.rejected == tiny.written.dirty
    assert set(tiny.rejected) >= REASONS - {"unreadable_row"}


def test_the_seed_alone_decides_the_bytes(tmp_path: Path) -> None:
    def contents(seed: int) -> list[bytes]:
        return [file.read_bytes() for file in synthesize(0.002, tmp_path, seed).files]

    first, second = contents(1), contents(2)
    assert contents(1) == first
    assert first[0] != second[0] and first[1] != second[1]


def test_ids_and_order_say_nothing_of_the_outcome(twin: Reading) -> None:
    assert all(re.fullmatch(r"F\d\dQ[1-4]\d{7}", loan.fixed[19]) for loan in twin.kept)
    paid = [loan.status == "payoff" for loan in twin.kept]
    assert abs(np.corrcoef(paid, [int(loan.fixed[19][5:]) for loan in twin.kept])[0, 1]) < 0.05
    assert abs(np.corrcoef(paid[1:], paid[:-1])[0, 1]) < 0.05


def test_ids_keep_their_width_past_ten_million_loans() -> None:
    ids = freddie.loan_ids(np.full(3, np.datetime64("2012-07").astype(int)), 9_999_999)
    assert ids.tolist() == [b"F12Q39999999", b"F12Q3A000000", b"F12Q3A000001"]


@pytest.mark.parametrize("status", ["reo", "chargeoff"])
def test_defaults_were_riskier_and_fell_behind(twin: Reading, status: str) -> None:
    lost = [loan for loan in twin.kept if loan.status == status]
    alive = [loan for loan in twin.kept if loan.status == "survival"]
    assert average(lost, SCORE) < average(alive, SCORE) - 20
    assert average(lost, LTV) > average(alive, LTV) + 8
    assert average(lost, DTI) > average(alive, DTI) + 2
    ends = [[row[3] for row in loan.rows[-4:-1]] for loan in lost if len(loan.rows) > 5]
    assert all(0 < int(a) < int(b) < int(c) for a, b, c in (end for end in ends if "XX" not in end))


def test_early_payoffs_had_higher_rates_and_scores(twin: Reading) -> None:
    vintage = [loan for loan in twin.kept if loan.rows[0][1].startswith("2012")]
    early = [loan for loan in vintage if loan.status == "payoff" and len(loan.rows) <= 36]
    alive = [loan for loan in vintage if loan.status == "survival"]
    assert average(early, RATE) > average(alive, RATE) + 0.2
    assert average(early, SCORE) > average(alive, SCORE) + 5


def test_every_credit_score_band_is_well_filled(twin: Reading) -> None:
    scores = [int(loan.fixed[SCORE]) for loan in twin.kept]
    for low, high in pairwise([300, 660, 700, 740, 780, 851]):
        assert sum(low <= score < high for score in scores) > 0.08 * len(scores)


def test_balances_amortise_and_close_at_zero(twin: Reading) -> None:
    for loan in twin.kept:
        balances = [float(row[2]) for row in loan.rows]
        assert balances == sorted(balances, reverse=True)
        assert (balances[-1] == 0) == (loan.status != "survival")
        if loan.status == "survival":
            assert balances[-1] < balances[0] == float(loan.fixed[10])
        else:
            assert loan.rows[-1][9] == loan.rows[-1][1]


def test_the_quirks_of_real_files_occur(twin: Reading) -> None:
    assert {row[4] for loan in twin.kept for row in loan.rows[1:] if row[7] == "Y"} == {"0"}
    assert {loan.rows[-1][8] for loan in twin.kept} == {*EVENTS, "02", "06", "15", "16", "96"}
    assert {"RA", "XX"} <= {row[3] for loan in twin.kept for row in loan.rows}
    for position, missing in [(SCORE, "9999"), (DTI, "999"), (LTV, "999")]:
        assert 0 < sum(loan.fixed[position] == missing for loan in twin.kept) < 0.02 * len(twin.kept)


def test_progress_rises_to_one(tmp_path: Path) -> None:
    shares: list[float] = []
    synthesize(0.003, tmp_path, on_progress=shares.append)
    assert len(shares) > 1 and shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (0, "above 0"),
        (-1, "above 0"),
        (float("nan"), "above 0"),
        (float("inf"), "finite"),
        (1e-9, "too small.*0.0000011"),
        (1e30, "Lower the scale"),
    ],
)
def test_a_bad_scale_is_explained(tmp_path: Path, scale: float, message: str) -> None:
    with pytest.raises(LmsparkError, match=message):
        synthesize(scale, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_disk_just_too_small_is_refused(twin: Reading, tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    size = sum(file.stat().st_size for file in twin.written.files)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=size - 1))
    with pytest.raises(LmsparkError, match="MB free"):
        synthesize(SCALE, tmp_path)


@pytest.mark.parametrize(("out", "message"), [("taken", "is a file"), ("taken/below", "Cannot write")])
def test_a_file_in_the_way_is_explained(tmp_path: Path, out: str, message: str) -> None:
    (tmp_path / "taken").touch()
    with pytest.raises(LmsparkError, match=message):
        synthesize(0.001, tmp_path / out)


@pytest.mark.parametrize(
    ("error", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), LmsparkError)],
)
def test_a_failed_run_leaves_the_earlier_files_alone(
    tmp_path: Path, error: BaseException, seen: type[BaseException]
) -> None:
    def fail(_: float) -> None:
        raise error

    before = {file: file.read_bytes() for file in synthesize(0.0001, tmp_path).files}
    with pytest.raises(seen):
        synthesize(0.003, tmp_path, on_progress=fail)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
