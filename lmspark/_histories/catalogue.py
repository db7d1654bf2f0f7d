"""The covariates that a config and the cleaned tables offer together."""

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._errors import LmsparkError
from lmspark._method.covariates import Catalogue, Macro, covariates_in
from lmspark._sources.recognising.layouts import FURTHER


def catalogue_of(loans: pa.Schema, panel: pa.Schema, config: Config, macro: Macro) -> Catalogue:
    """A series hides an agency's further field of its name, since configs had such series before those were read."""
    national = {series.name for series in config.macro if not series.by}
    hidden = national & {*FURTHER} if "delinquency" in panel.names else set()
    found = covariates_in(loans, panel).keys() - hidden
    for name in (
        found & config.texts.series.keys() & {*config.texts.used_by(config.texts.stored), *config.texts.for_events}
    ):
        raise LmsparkError(f"{name} is both a macro series and a column of the input. Rename the series.")
    return Catalogue([*found & {*loans.names}], [*found & {*panel.names}, *config.texts.stored], macro)
