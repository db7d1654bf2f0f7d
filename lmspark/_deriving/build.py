"""Build the table `derived`, and keep the macro series that it was made from in the table `series`."""

from collections.abc import Callable, Collection
from functools import partial

from lmspark._compute.workers import Workers
from lmspark._config.model import Config
from lmspark._deriving.deriver import DerivedFile, Deriver
from lmspark._deriving.series_table import series_as_table
from lmspark._histories.cleaned import CleanedTables
from lmspark._schemas.names import DERIVED

_NAMED_REGIONS = 30  # a warning lists no more than these


def build_derived(deriver: Deriver, cleaned: CleanedTables, workers: Workers, notice: Callable[[str], None]) -> None:
    """Write both tables, and warn of the loans' regions that a series has no values for."""
    warehouse = cleaned.warehouse
    target = warehouse.target(DERIVED, deriver.schema)
    with workers.expecting(deriver.seconds_for(cleaned.panel_rows)):
        written: list[DerivedFile] = workers.each(cleaned.every_slice({}), partial(deriver.write, target))
    warehouse.commit(DERIVED, deriver.schema, [result.file for result in written])
    warehouse.put("series", series_as_table(deriver.series))
    for name in deriver.series:
        if unknown := sorted({region for result in written for region in result.unknown_regions[name]}):
            listed = ", ".join(unknown[:_NAMED_REGIONS])
            if len(unknown) > _NAMED_REGIONS:
                listed += f" and {len(unknown) - _NAMED_REGIONS:,} more"
            notice(f"The series {name} has no values for {listed}, so it is null there.")


def supplied_columns(config: Config, columns: Collection[str]) -> list[str]:
    """The input's columns that stand in for a derivation of their name, which only a model from a file allows."""
    return config.texts.supplied_by(columns, allowed=any(keys.file for keys in config.models.values()))
