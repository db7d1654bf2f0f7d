"""What a stage is: one step of the pipeline, which declares all that the runner must know about it.

A stage is *fresh* while its tables, its settings, its sources and the stages that it needs are as they were when it
was last built. The runner skips a fresh stage. Its *settings* are config keys, and its *sources* are files outside
the warehouse's tables, each known by a fingerprint.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lmspark._context.context import Context
from lmspark._warehouse.runs import Run


class Built(NamedTuple):
    """What a stage's build hands to the runner, which records it in the table `runs`."""

    rows: int
    details: dict[str, Any]  # plain JSON. A list under "failed" stops the run and leaves the stage stale
    files: Mapping[str, str] = {}  # the digests of files that it wrote, which it watches as it does its sources


class Request(NamedTuple):
    """What one command has asked the runner for, as a stage's hooks see it."""

    stages: Mapping[str, "Stage"]  # every stage of the config, in the pipeline's order
    names: Sequence[str]  # the stages that were asked for, in that order
    fresh_among: Callable[[Sequence[str]], set[str]]  # which of the named stages are fresh at this moment


def _nothing(*_: object) -> None:
    """The hook of a stage that has nothing to do at that point."""


@dataclass(frozen=True)
class Stage:
    """One step of the pipeline. Only the first four fields must be given."""

    name: str  # also its command. The first word names its group, so `sample` means every `sample NAME`
    needs: Sequence[str]  # the stages that must be fresh before it is built
    tables: Sequence[str]  # the tables that it alone writes, the main one first
    build: Callable[[Context], Built]
    settings: dict[str, Any] = field(default_factory=dict)  # the config keys that shape its tables
    sources: Callable[[Context], dict[str, Any]] = lambda _: {}  # their fingerprints; see _context/sources.py
    moot: Callable[[Run], set[str]] = lambda _: set()  # the settings whose change since that run changes no row
    on_spark: bool = False  # it needs a Spark session, even where other stages work on threads
    judges_rows: bool = False  # it checks stored rows. Named alone, it always runs, even on stale tables
    shares: Sequence[str] = ()  # the tables that it keeps up together with other stages
    after: Callable[[Context], None] = _nothing  # keeps those up, whether the stage was built or skipped
    locks_everything: bool = False  # no other command may write to the warehouse while it runs
    missing_flags: Callable[[Context], list[str]] = lambda _: []  # what a user must add to its command

    # The hooks below are called in this order, and the first two before any stage is built.
    before_lock: Callable[[Context, Request], None] = _nothing  # may refuse the command while nothing is written
    under_lock: Callable[[Context, Request], AbstractContextManager[None]] = lambda *_: nullcontext()  # spans the run
    when_left_out: Callable[[Context], None] = _nothing  # in place of the others, if the stage was not asked for
    look_ahead: Callable[[Context, Request], None] = _nothing  # once it is fresh, may refuse the stages that follow

    @property
    def group(self) -> str:
        return self.name.partition(" ")[0]


def keys_of(section: str, values: dict[str, Any]) -> dict[str, Any]:
    """A config section's values under their full keys, such as `stack.horizon`."""
    return {f"{section}.{key}": value for key, value in values.items()}


def changed_keys(before: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """The keys whose value differs. `before` comes from a stored run, so `now` is also compared as JSON."""
    now = json.loads(json.dumps(now))
    return sorted(key for key in before.keys() | now if before.get(key) != now.get(key))
