"""Which executor `Workers` chooses, and that the local ones shuffle alike. No Spark starts here."""

import os

import numpy as np
import pytest

from lmspark._compute.session import Needs
from lmspark._compute.shuffle import Chunk, Route, hold
from lmspark._compute.workers import Workers

LARGE = 10**6  # rows, which earn an item a task of its own
LONG = 3600  # seconds of work


@pytest.fixture
def workers():
    workers = Workers("local[2]", Needs)
    yield workers
    workers.release()


def process_ids(workers, item_count):
    return set(workers.each([(None, LARGE)] * item_count, lambda _: [os.getpid()]))


def test_only_long_work_of_several_tasks_runs_in_processes(workers):
    driver = {os.getpid()}
    with workers.expecting(1):
        assert process_ids(workers, 2) == driver
    with workers.expecting(LONG):
        assert process_ids(workers, 2).isdisjoint(driver)
        assert process_ids(workers, 1) == driver
    assert process_ids(workers, 2) == driver
    with workers.expecting(1):  # the processes run by now, so less work repays them
        assert process_ids(workers, 2).isdisjoint(driver)


def test_work_stays_off_a_cluster_only_within_without_spark(monkeypatch):
    monkeypatch.setattr("lmspark._compute.workers.local_threads", lambda _: None)
    workers = Workers("yarn", Needs)
    with workers.without_spark():
        assert process_ids(workers, 2) == {os.getpid()}
    assert not workers.executor.is_local


@pytest.mark.parametrize("seconds", [1, LONG], ids=["threads", "processes"])
def test_a_route_deals_each_sections_chunks_to_its_items(workers, seconds):
    def send(keys):
        for key in keys:
            yield Chunk("letters", key, 7, b"abc"[key : key + 1])
            yield Chunk("letters", key, 8, b"xyz"[key : key + 1])

    route = Route(first=7, starts=np.array([0, 2]), counts=np.array([2, 1]))
    receivers = [("even keys of 7", LARGE), ("odd keys of 7", LARGE), ("all of 8", LARGE), ("nothing", LARGE)]
    with workers.expecting(seconds):
        held = hold(workers, [(key, LARGE) for key in range(3)], send)
        arrived = held.each(receivers, lambda name, chunks: [(name, sorted(chunks["letters"]))], route)
    assert dict(arrived) == {"even keys of 7": [b"a", b"c"], "odd keys of 7": [b"b"], "all of 8": [b"x", b"y", b"z"]}
