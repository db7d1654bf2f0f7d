"""The covariates that stacks carry, and where each comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from lmspark._errors import LmsparkError, suggest
from lmspark._schemas.names import LOANS, PANEL, STACKS, clear_of

Macro = dict[str, dict[int, float]]  # series name -> month -> value, with the lag applied


class Covariate(NamedTuple):
    """A column that stacks carry beside the method's own."""

    column: str  # its name in the stacks
    source: str  # its name in loans, panel or the macro series
    fixed: bool  # it has one value for each loan, and not one for each month
    at_landmark: bool  # all the rows of a stack take the value of its first


def covariates_in(loans: pa.Schema, panel: pa.Schema) -> dict[str, pa.DataType]:
    """The types of the two tables' covariates, by name. A fixed one hides a monthly one of the same name."""
    reserved = {*LOANS.names, *PANEL.names} - {"age"}
    fields = (pa.field("age", pa.int32()), *panel, *loans)
    return {
        field.name: field.type
        for field in fields
        if field.name not in reserved and not pa.types.is_temporal(field.type)
    }


@dataclass(frozen=True)
class Catalogue:
    """Every covariate on offer. A fixed one hides a monthly one of the same name."""

    loans: Sequence[str]
    panel: Sequence[str] = ()
    macro: Macro = field(default_factory=dict)

    def find(self, name: str, at_landmark: bool = False) -> Covariate:
        """The covariate of this name. An unknown or ambiguous name is an error."""
        fixed = set(self.loans) - set(LOANS.names)
        stored = fixed | (set(self.panel) - (set(PANEL.names) - {"age"}))
        if name in self.macro and name in stored:
            raise LmsparkError(f"{name} is both a macro series and a column of the input. Rename the series.")
        if name not in stored and name not in self.macro:
            raise LmsparkError(
                f"There is no covariate named {name}. {suggest(name, stored | set(self.macro))} "
                "An agency's fixed covariates need its origination or acquisition file in the input."
            )
        column = f"{name}_at_landmark" if at_landmark else clear_of(name, STACKS.names)
        return Covariate(column, name, name in fixed, at_landmark)

    def choose(self, covariates: Sequence[str], at_landmark: Sequence[str]) -> list[Covariate]:
        """The covariates that the keys `stack.covariates` and `stack.at_landmark` name, in that order."""
        chosen = [self.find(name) for name in covariates] + [self.find(name, True) for name in at_landmark]
        columns = [covariate.column for covariate in chosen]
        if repeated := [column for column in columns if columns.count(column) > 1]:
            raise LmsparkError(f"The stacks would have two columns named {repeated[0]}. Ask for it once.")
        return chosen
