"""The readers and the cleaning rules, run in one process without Spark."""

from dataclasses import replace
from typing import NamedTuple

from lmspark._arrays.coded import plain_rows
from lmspark._cleaning.in_memory import clean_in_memory
from lmspark._config.model import Config, Input
from lmspark._sources.files.locate import locate


class Read(NamedTuple):
    loans: list
    panel: list
    rejects: dict
    counts: dict
    notices: list

    @property
    def tables(self):
        return self[:3]


def read(*paths, keep=False, censor=False, time=None, conditions=None, **keys):
    cleaned = cleaned_in_memory(*paths, keep=keep, censor=censor, time=time, conditions=conditions, **keys)
    counts = cleaned.reading.counts + cleaned.counts
    if cleaned.histories is None:
        return Read([], [], {}, counts, cleaned.notices)
    return Read(
        cleaned.histories.loans.sort_by("id").to_pylist(),
        plain_rows(cleaned.histories.panel()).sort_by([("id", "ascending"), ("month", "ascending")]).to_pylist(),
        {row["id"]: row["reason"] for row in cleaned.rejects.to_pylist()},
        counts,
        cleaned.notices,
    )


def cleaned_in_memory(*paths, keep=False, censor=False, time=None, conditions=None, **keys):
    """With the rejects' details, and the summary."""
    rules = {"late_entry": "keep" if keep else "reject", "gaps": "censor" if censor else "reject"}
    config = Config(warehouse="", time=time or {}, clean=rules | {"events": conditions or {}})
    config.input = Input(**keys)  # afterwards, so that `through` keeps its day on any step
    notices = []
    files, subjects = locate([*map(str, paths)], notices), locate([*map(str, config.input.subjects.path)], notices)
    cleaned = clean_in_memory(files, subjects, config)
    return replace(cleaned, notices=[*notices, *cleaned.notices])
