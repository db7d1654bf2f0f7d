"""The covariates that a warehouse offers under one config: which there are, where each is stored, and its type."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._expressions.program import Program
from lmspark._histories.catalogue import catalogue_of
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.covariates import Catalogue, Covariate, Macro, covariates_in
from lmspark._schemas.names import DERIVED


@dataclass(frozen=True)
class StoredCovariates:
    """The cleaned tables' covariates, with those that a config derives and the national series in use."""

    cleaned: CleanedTables
    config: Config  # today's, or the one that a stored dataset was built with
    macro: Macro
    macro_months: Callable[[], list[int]]  # gives the calendar months in which the panel's rows look up a series
    notice: Callable[[str], None]  # warns the user

    @cached_property
    def catalogue(self) -> Catalogue:
        """Every covariate on offer. Making it warns if the config may mistake our `age` for the input's."""
        loans = self.cleaned.loans_schema
        panel = self.cleaned.panel_schema
        if "age_covariate" in loans.names + panel.names and self._names_age():
            self.notice(
                f"The config names age, which is ours: {self.cleaned.axis.step.plural} since the start. The input's "
                "is age_covariate."
            )
        return catalogue_of(loans, panel, self.config, self.macro)

    def _names_age(self) -> bool:
        config = self.config
        columns = covariates_in(self.cleaned.loans_schema, self.cleaned.panel_schema)
        in_expressions = config.texts.compile(columns, config.texts.stored, events=True).inputs
        return "age" in (*config.stack.covariates, *config.stack.at_landmark, *config.hazards.by, *in_expressions)

    def type_of(self, covariate: Covariate) -> pa.DataType:
        """The type of a covariate's values. A derived one has a type before its table is built."""
        if covariate.source in self.macro:
            return pa.float64()
        table = table_with(self.config, covariate)
        if table == DERIVED:
            return program_of(self.cleaned, self.config).type_of(covariate.source)
        return self.cleaned.warehouse.table(table).files.schema.field(covariate.source).type


def program_of(cleaned: CleanedTables, config: Config) -> Program:
    """The expressions that make the table `derived`, compiled against the cleaned tables' columns."""
    return config.texts.compile(covariates_in(cleaned.loans_schema, cleaned.panel_schema), config.texts.stored)


def table_with(config: Config, covariate: Covariate) -> str:
    """The name of the table that stores a covariate."""
    if covariate.fixed:
        return "loans"
    if covariate.source in config.texts.stored:
        return DERIVED
    return "panel"
