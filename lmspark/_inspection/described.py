"""One file of the input: its sample, and what it is taken for.

A column's role is what it means, such as the id, the status or the duration.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from lmspark._inspection import names
from lmspark._inspection.columns import Column
from lmspark._inspection.guess import Guess
from lmspark._inspection.guessing import guess
from lmspark._inspection.sample import Sample
from lmspark._inspection.series import SeriesFile, series_in
from lmspark._sources.recognising.roles import names_of
from lmspark._spelling.values import status_word
from lmspark._time.months import date_of

_TIMES = ("time", "month", "start", "stop", "end", "duration")


@dataclass
class Described:
    """One table of the input, with the guess at its shape and columns, or at the series that it holds."""

    sample: Sample
    sheet: str
    columns: list[Column]  # with all the sample's rows
    found: Guess
    series: SeriesFile | None = None

    @property
    def labels(self) -> dict[str, str]:
        """The value labels of the status column, by code."""
        if "status" not in self.found.roles:
            return {}
        position = self.sample.header.index(self.found.roles["status"].name)
        return {status_word(code): label for code, label in dict(self.sample.entry.labels).get(position, ())}

    @property
    def statuses(self) -> dict[str, int]:
        """How many rows have each status."""
        cells = self.found.roles["status"].cells.to_pylist() if "status" in self.found.roles else []
        counts = Counter(cell or "(blank)" for cell in cells).most_common()
        labels = self.labels
        return {f"{cell} ({labels[cell]})" if cell in labels else cell: count for cell, count in counts}

    @property
    def times(self) -> list[Column]:
        columns = [column for role, column in self.found.roles.items() if role in _TIMES]
        columns += self.found.coalesced or ()
        return [column for column in dict.fromkeys(columns) if np.isfinite(column.values).any()]

    @property
    def ranges(self) -> dict[str, str]:
        """The first and last value of each column of times."""

        def said(column: Column, value: float) -> str:
            return str(date_of(int(np.floor(value)))) if column.is_date else f"{value:g}"

        return {
            column.name: f"{said(column, np.nanmin(column.values))} to {said(column, np.nanmax(column.values))}"
            for column in self.times
        }

    def use_of(self, column: Column, covariates: set[str] | None) -> str:
        """What a column is taken for. `covariates` are those that the trial gave, if there was one."""
        if self.series:
            if column.name in self.series.headings:
                return "series"
            if column.name == self.series.region:
                return "region"
            return "date" if column.is_date else "left out"
        found = self.found
        uses = {taken.name: role for role, taken in found.roles.items()}
        if found.spread:
            uses |= {found.spread.name.name: "test", found.spread.value.name: "test's value"}
        if found.coalesced:
            uses |= {time.name: "duration" if "duration" in found.roles else "end" for time in found.coalesced}
        if column.name in uses:
            return uses[column.name]
        if not column.name:
            return "row name"
        spellings = {column.cleaned_name + suffix for suffix in ("", "_covariate", "_fixed")}
        return "covariate" if covariates is None or spellings & covariates else "left out"


def describe(sample: Sample, sheet: str) -> Described:
    parts = zip(sample.header, names_of(sample.header), sample.columns, strict=True)
    columns = [Column(name, cleaned_name, cells, sample.delimiter) for name, cleaned_name, cells in parts]
    if sample.agency:
        roles = {column.name: column for column in columns if column.name in sample.agency.roles}
        return Described(sample, sheet, columns, Guess(columns, sample.agency.layout, roles))
    found = guess(columns)
    if series := series_in(sample, found):
        return Described(sample, sheet, columns, Guess(columns, "series"), series)
    if not sample.whole and found.shape == "spells":
        _doubt_spells_of_one_period(found)
    return Described(sample, sheet, columns, found)


def _doubt_spells_of_one_period(found: Guess) -> None:
    """The first rows of a large panel in order of time have each subject once, as spells do."""
    periods = names.TIME.among([column for column in found.free if column.is_date and column.distinct <= 2])
    if "id" in found.roles and periods:
        found.shape_question = (
            f"nearly all the rows that were read have the same {periods[0].name}. If later rows have the same "
            f'subjects again, set format = "panel", and map {periods[0].name} as the time in place of a duration.'
        )
