"""The leases that lock a warehouse on an object store, with a folder as a stand-in for the store."""

import pytest

from lmspark import LmsparkError
from lmspark._warehouse import locks
from lmspark._warehouse.warehouse import WarehouseStore


@pytest.fixture
def warehouse(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "is_local", lambda _: False)
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.05)
    warehouse = WarehouseStore(str(tmp_path))
    (tmp_path / "_locks").mkdir()
    return warehouse


def leased_scopes(tmp_path):
    return sorted(path.stem for path in (tmp_path / "_locks").iterdir())


@pytest.mark.parametrize(("held", "wanted"), [("stack", "stack"), ("stack", locks.WHOLE), (locks.WHOLE, "stack")])
def test_a_live_lease_keeps_a_clashing_writer_out(warehouse, tmp_path, held, wanted):
    with locks.lock(warehouse, [held]):
        with pytest.raises(LmsparkError, match="Another lmspark run is writing"), locks.lock(warehouse, [wanted]):
            pass
        assert leased_scopes(tmp_path) == [held]
    assert leased_scopes(tmp_path) == []


def test_a_dead_writers_lease_is_taken_over_and_another_stages_is_left(warehouse, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.1)
    for name in ("stack.dead", "sizes.elsewhere"):
        (tmp_path / "_locks" / name).touch()
    with locks.lock(warehouse, ["stack"]):
        assert leased_scopes(tmp_path) == ["sizes", "stack"]
    assert leased_scopes(tmp_path) == ["sizes"]
