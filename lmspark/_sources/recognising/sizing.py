"""About how many panel rows spells, visits or intervals will give, so that no task gets too many.

A time's *role* is what its column means: `start`, `end`, `duration`, or `month` for a visit. A coded column is an
Arrow dictionary: its distinct values, and each row's index into them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lmspark._arrays.coded import coded, plain_rows
from lmspark._sources.files.cells import Span
from lmspark._sources.raw import LEFT_OUT, TIMES, UNREADABLE, times_of
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Options, Source
from lmspark._sources.timing import Timing
from lmspark._warehouse.slices import id_hash

SAMPLE_ROWS = 200_000


class _Extents(NamedTuple):
    """The steps of the first and last panel rows of some histories, each of shape (histories,)."""

    first: np.ndarray
    last: np.ndarray


@dataclass(frozen=True)
class Sizer:
    """Estimates the panel's size from a sample of subjects, chosen by a hash of the id."""

    options: Options
    timing: Timing
    one_in: int  # one subject in this many is in the sample

    def sample(self, source: Source, span: Span) -> list[pa.Table]:
        """The sampled subjects' ids and times in one span of a file's bytes."""
        only_times = replace(source, covariates={}, spread=None)
        tables = []
        for rows in map(plain_rows, Reader(only_times, self.options, {}).rows(Reading(), span)):
            if LEFT_OUT in rows.column_names:
                rows = rows.filter(rows[LEFT_OUT].is_null())
            if UNREADABLE in rows.column_names:
                rows = rows.filter(rows[UNREADABLE].is_null())
            if source.kind != "visits":
                self._check_lengths(source, rows)
            ids = coded(rows["id"])
            is_sampled = (id_hash(ids.dictionary) % self.one_in == 0)[ids.indices.to_numpy()]
            time_columns = [name for name in TIMES.values() if name in rows.column_names]
            tables.append(rows.select(["id", *time_columns]).filter(is_sampled))
        return tables

    def _check_lengths(self, source: Source, rows: pa.Table) -> None:
        """Refuse a spell or an interval that goes past the limit here, before any work is done."""
        times = times_of(rows)
        extents = self._extents(times, first_visit=times["month"])
        is_too_long = self.timing.too_long(extents.first, extents.last)
        if is_too_long.any():
            subject = rows["id"][int(is_too_long.argmax())]
            raise self.timing.length_error(f"In {source.entry.name}, the history of id {subject}")

    def panel_rows(self, sample: list[pa.Table]) -> int:
        """About how many rows the whole panel will have, from the samples of all the files."""
        if not sample:
            return 0
        rows = pa.concat_tables(sample, promote_options="default")
        ids = coded(rows["id"])
        times = times_of(rows)

        def by_subject(extreme: np.ufunc, role: str) -> np.ndarray:
            extremes = np.full(len(ids.dictionary), np.nan)  # (subjects,)
            extreme.at(extremes, ids.indices.to_numpy(), times[role])
            return extremes

        outermost_times = {role: by_subject(np.fmin if role == "start" else np.fmax, role) for role in TIMES}
        first, last = self._extents(outermost_times, first_visit=by_subject(np.fmin, "month"))
        lengths = np.nan_to_num(last - first + 1).clip(0)
        return int(lengths[~self.timing.too_long(first, last)].sum()) * self.one_in

    def _extents(self, times: dict[str, np.ndarray], first_visit: np.ndarray) -> _Extents:
        start_day = self.timing.zero(times["start"], first_visit)
        begin, end = self.timing.span(times, start_day)
        return _Extents(self.timing.rows(begin), self.timing.rows(np.minimum(end, self.timing.cut(start_day))))
