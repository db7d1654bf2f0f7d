"""About how many panel rows spells, visits or intervals will give, so that no task gets too many."""

from dataclasses import dataclass, replace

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


@dataclass(frozen=True)
class Sizer:
    options: Options
    timing: Timing
    one_in: int  # subjects

    def sample(self, source: Source, span: Span) -> list[pa.Table]:
        """The times of some whole subjects. A spell past the limit is refused here, before any work."""
        sample, only_times = [], replace(source, covariates={}, spread=None)
        for rows in map(plain_rows, Reader(only_times, self.options, {}).rows(Reading(), span)):
            if LEFT_OUT in rows.column_names:
                rows = rows.filter(rows[LEFT_OUT].is_null())
            if UNREADABLE in rows.column_names:
                rows = rows.filter(rows[UNREADABLE].is_null())
            if source.kind != "visits" and (too_long := self.timing.too_long(*self._rows(times_of(rows)))).any():
                raise self.timing.length_error(
                    f"In {source.entry.name}, the history of id {rows['id'][int(too_long.argmax())]}"
                )
            ids = coded(rows["id"])
            chosen = (id_hash(ids.dictionary) % self.one_in == 0)[ids.indices.to_numpy()]
            sample.append(rows.select(["id", *({*TIMES.values()} & {*rows.column_names})]).filter(chosen))
        return sample

    def panel_rows(self, sample: list[pa.Table]) -> int:
        if not sample:
            return 0
        rows = pa.concat_tables(sample, promote_options="default")
        ids, times = coded(rows["id"]), times_of(rows)

        def of_subjects(pick: np.ufunc, role: str) -> np.ndarray:
            picked = np.full(len(ids.dictionary), np.nan)
            pick.at(picked, ids.indices.to_numpy(), times[role])
            return picked

        extremes = {role: of_subjects(np.fmin if role == "start" else np.fmax, role) for role in TIMES}
        first, last = self._rows(extremes, of_subjects(np.fmin, "month"))
        lengths = np.nan_to_num(last - first + 1).clip(0)
        return int(lengths[~self.timing.too_long(first, last)].sum()) * self.one_in

    def _rows(
        self, times: dict[str, np.ndarray], first_visit: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        zero = self.timing.zero(times["start"], times["month"] if first_visit is None else first_visit)
        begin, end = self.timing.span(times, zero)
        return self.timing.rows(begin), self.timing.rows(np.minimum(end, self.timing.cut(zero)))
