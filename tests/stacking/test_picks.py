"""Picks that are drawn without Spark, or that leave it joined, are those that the DataFrame functions give."""

import random

import numpy as np
import pyarrow as pa
import pytest

import lmspark as library
from lmspark._method.chance import chance, chances
from tests import naive
from tests.loans import Loan, loans_frame, write_panel
from tests.running import sets


@pytest.mark.parametrize("seed", [7, 2**31 - 1, 2**31, 2**56 - 5])
def test_chances_are_sparks_for_ids_of_every_length(spark, seed):
    draw = random.Random(1)
    ids = ["".join(draw.choices("aZ09 é漢"[: 5 + n % 3], k=n // 3)) for n in range(330)]
    landmarks = np.array([draw.randrange(-60_000, 120_000) for _ in ids])
    frame = spark.createDataFrame([*zip(ids, landmarks.tolist(), strict=True)], "id string, landmark int")
    of_id, of_both = zip(*frame.select(chance(seed, "id"), chance(seed, "id", "landmark")).collect(), strict=True)
    sliced = pa.array(["other", *ids])[1:]
    assert chances(seed, sliced).tolist() == [*of_id]
    assert chances(seed, sliced, (np.arange(len(ids)), landmarks)).tolist() == [*of_both]
    assert not len(chances(seed, pa.chunked_array([], pa.string()).combine_chunks()))  # a slice may have no loan


def test_stored_picks_are_the_librarys(lmspark, spark, tmp_path, monkeypatch):
    """Histories cross several words of 64 landmarks, and the year 1970, before which steps are negative."""
    monkeypatch.setattr("lmspark._stacking.sending.can_collect", lambda _: False)
    book = [Loan(f"L{n}", -450 + 3 * n, -300 + 5 * n, "survival", (1.0,) * 300, ("N",) * 300) for n in range(12)]
    write_panel(tmp_path / "panel.csv", book)
    methods = {
        "uniform": {"spacing": 7},
        "vertical": {"fraction": 0.3},
        "single": {},
        "horizontal": {"fraction": 0.6},
        "backward": {},
    }
    keys = [f"samples.{name}.{key}={value}" for name, its in methods.items() for key, value in its.items()]
    keys += ["stack.horizon=1", "stack.landmarks.every=2"]
    lmspark.ok("clean", "--input", tmp_path / "panel.csv", *sets("samples={single={}, backward={}}", *keys))
    for name, its in methods.items():
        lmspark.ok("sample", name)
        picks = library.sample(loans_frame(spark, book), name, landmarks={"every": 2}, **its).collect()
        stored = naive.by_stack(lmspark.rows(f"sample_{name}"))
        assert {key: [row["weight"] for row in rows] for key, rows in stored.items()} == {
            (pick.id, pick.landmark): [pick.weight] for pick in picks
        }
        assert picks
