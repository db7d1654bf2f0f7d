"""Clean a small input in this process, without Spark or a warehouse, as `inspect` does to try a config."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from lmspark._cleaning.doubts import doubts
from lmspark._cleaning.kept import CleanHistories, Rules
from lmspark._cleaning.rules import clean
from lmspark._cleaning.summary import summarise
from lmspark._config.model import Config
from lmspark._schemas.names import REJECTS
from lmspark._sources.files.streams import Entry
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.survey import Survey, survey


@dataclass(frozen=True)
class CleanedInMemory:
    survey: Survey
    reading: Reading
    counts: Counter[Any]  # cleaning's own; the reader's are in `reading`
    histories: CleanHistories | None  # None if there was no row to clean
    rejects: pa.Table
    notices: list[str]  # every warning that `clean` would print

    def summary(self) -> dict[str, Any]:
        """What `clean` would record. Raises its refusal, if it would refuse this input."""
        return summarise(self.survey, self.reading, self.counts)


def clean_in_memory(files: Sequence[Entry], subjects: Sequence[Entry], config: Config) -> CleanedInMemory:
    """The config's paths and warehouse are not looked at, and its conditions may use no series."""
    notices: list[str] = []
    return clean_surveyed(survey(files, config.options, notices, subjects=subjects), config, notices)


def clean_surveyed(found: Survey, config: Config, notices: Sequence[str] = ()) -> CleanedInMemory:
    """As `clean_in_memory`, for a caller that has first looked at the survey, such as at its number of rows."""
    reading, monthly, originations = Reading(), list[pa.Table](), list[pa.Table]()
    for source in found.sources:
        tables = originations if source.kind == "origination" else monthly
        for span in source.spans():
            tables += Reader(source, found.options, found.types).rows(reading, span)
    reading.check()
    said = [*notices, *sorted(reading.notices)]
    if not monthly:
        return CleanedInMemory(found, reading, Counter(), None, REJECTS.empty_table(), said)
    cleaned = clean(_joined(monthly), _joined(originations) if originations else None, Rules.of(found, config))
    said += doubts(found, cleaned.counts)
    return CleanedInMemory(found, reading, cleaned.counts, cleaned.histories, cleaned.rejects, said)


def _joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="default")
