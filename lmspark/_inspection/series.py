"""A file of macro series, and its `[[macro]]` entry."""

from typing import NamedTuple

from lmspark._inspection import names
from lmspark._inspection.columns import Column, group_count, listed
from lmspark._inspection.draft import Draft
from lmspark._inspection.guess import Guess
from lmspark._inspection.sample import Sample
from lmspark._sources.macro import series_headings
from lmspark._spelling.values import column_name

# The usual names of a column of regions, such as state or msa_code.
_REGION = r"^(region|state|area|geo|geography|country|msa|cbsa|metro|fips)(_(id|code|name))?$"


class SeriesFile(NamedTuple):
    headings: list[str]
    region: str | None = None  # the heading of the regions, if it has a row for each region and date


def series_in(sample: Sample, found: Guess) -> SeriesFile | None:
    """What the file holds, if its rows are dates and not subjects."""
    status = found.roles.get("status")
    if not sample.lines or (status and names.STATUS.are_sure_of(status)):
        return None
    if by_region := _by_region(found.columns):
        return by_region
    if "id" in found.roles or (status and found.roles.get("duration")):
        return None
    headings = series_headings([*sample.lines])
    return SeriesFile(headings) if headings else None


def _by_region(columns: list[Column]) -> SeriesFile | None:
    """A region, a date and nothing but numbers, with one row for each region and date."""
    regions = [column for column in columns if column.called(_REGION)]
    dates = [column for column in columns if column.is_date]
    if len(regions) != 1 or len(dates) != 1 or group_count(*regions, *dates) < len(dates[0].cells):
        return None
    values = [column for column in columns if column.name and column not in (*regions, *dates)]
    if not values or not all(column.is_number and names.ID.rank(column) is None for column in values):
        return None
    return SeriesFile([column.name for column in values], regions[0].name)


def macro_entry(series: SeriesFile, path: str, sheet: str, taken_names: list[str]) -> Draft:
    """The keys of a `[[macro]]` entry that reads the file, under a name that is not taken."""
    name = column_name(series.headings[0]) or "series"
    if name in taken_names:
        name = f"{name}_{len(taken_names) + 1}"
    entry = Draft()
    entry.put("macro.name", name, "the covariate's name, which is yours to change")
    entry.put("macro.path", path)
    if sheet:
        entry.put("macro.sheet", sheet)
    if series.region:
        entry.ask("macro.by", column_name(series.region), f"which covariate holds a subject's {series.region}?")
        entry.put("macro.columns.region", series.region)
    if len(series.headings) > 1:
        question = f"which series: {listed(series.headings, most=30)}? Each needs a [[macro]] entry of its own."
        entry.ask("macro.columns.value", series.headings[0], question)
    return entry
