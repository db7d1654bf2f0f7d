"""The covariates that a config and the cleaned tables offer together."""

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._errors import LmsparkError
from lmspark._method.covariates import Catalogue, Macro, covariates_in
from lmspark._sources.recognising.layouts import COVARIATES_ADDED_IN_RULES_2


def catalogue_of(loans: pa.Schema, panel: pa.Schema, config: Config, macro: Macro) -> Catalogue:
    """The covariates on offer, given the schemas of `loans` and `panel`.

    A national series hides an agency's further field of its name, since configs had such series before those fields
    were read. Any other column that shares its name with a series in an expression is an error.
    """
    columns = set(covariates_in(loans, panel))
    is_from_agency = "delinquency" in panel.names
    if is_from_agency:
        national_series = {series.name for series in config.macro if not series.by}
        columns -= national_series & set(COVARIATES_ADDED_IN_RULES_2)
    texts = config.texts
    in_expressions = {*texts.used_by(texts.stored), *texts.for_events}
    if ambiguous := sorted(columns & texts.series.keys() & in_expressions):
        raise LmsparkError(f"{ambiguous[0]} is both a macro series and a column of the input. Rename the series.")
    fixed = [name for name in loans.names if name in columns]
    monthly = [name for name in panel.names if name in columns]
    return Catalogue(fixed, [*monthly, *texts.stored], macro)
