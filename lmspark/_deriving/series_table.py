"""Macro series to the rows of the table `series`, and back. A national series has one region, whose name is empty."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from lmspark._expressions.series import Lookup
from lmspark._schemas.results import SERIES
from lmspark._time.steps import MONTH


def series_as_table(series: Mapping[str, Lookup]) -> pa.Table:
    """A row for each value that the named series have."""
    tables = [SERIES.empty_table()]
    for name, lookup in series.items():
        region, month = np.nonzero(~np.isnan(lookup.values))  # the values have shape (regions, months)
        region_names = pa.array([region_name or None for region_name in lookup.regions], pa.string())
        columns = {
            "name": pa.repeat(name, len(month)),
            "region": region_names.take(region),
            "month": MONTH.to_dates(month + lookup.first),
            "value": lookup.values[region, month],
        }
        tables.append(pa.table(columns, schema=SERIES))
    return pa.concat_tables(tables)


def series_from_table(table: pa.Table) -> dict[str, Lookup]:
    """The series that the table's rows hold, by name."""
    series = defaultdict[str, dict[str, dict[int, float]]](dict)  # name -> region -> month -> value
    names, regions, values = (table[column].to_pylist() for column in ("name", "region", "value"))
    months = MONTH.from_dates(table["month"]).tolist()
    for name, region, month, value in zip(names, regions, months, values, strict=True):
        series[name].setdefault(region or "", {})[month] = value
    return {name: Lookup.of(by_region) for name, by_region in series.items()}
