"""From a formula's names to variables. One that would tell of the future is refused here.

A name's source is the covariate that it reads: that of `balance_at_landmark` is `balance`. A variable is taken ahead
if its value is that of the row's month, which lies after the landmark. A value's `Level` is what it varies with. In
rising order, that is the loan, the stack, the month after the landmark, the row's month, or the cell, which is both
stack and month.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.nodes import WINDOWS, Node
from lmspark._expressions.program import Program
from lmspark._formula.terms import Formula
from lmspark._histories.catalogue import catalogue_of
from lmspark._method.covariates import Catalogue, covariates_in
from lmspark._model.variables import MONTH_AFTER, Level, Variable
from lmspark._schemas.names import LANDMARK_AGE, STACKS, clear_of
from lmspark._spelling.values import column_name
from lmspark._time.axis import Axis

AT_LANDMARK = "_at_landmark"
_CLOCKS = {
    MONTH_AFTER: Variable(Level.COUNTER, clock=MONTH_AFTER),
    "month": Variable(Level.STEP, clock="month"),
    "landmark": Variable(Level.STACK, clock="month"),
    LANDMARK_AGE: Variable(Level.STACK, clock="age"),
}
# What a derived value can depend on, besides the loan's monthly covariates, whose names are in lower case.
SERIES, WINDOW, _FIXED, _MONTH, _AGE = "Series", "Window", "Fixed", "Month", "Age"


@contextmanager
def about(key: str) -> Iterator[None]:
    """Put a config's key before the message of any plain LmsparkError."""
    try:
        yield
    except LmsparkError as error:
        if type(error) is not LmsparkError:
            raise
        raise LmsparkError(f"{key}: {error}") from None


def sources_of(names: Iterable[str]) -> list[str]:
    """The covariates that these names of a formula may stand for."""
    return [source for name in map(column_name, names) for source in (name, name.removesuffix(AT_LANDMARK))]


def sources_ahead(variables: Mapping[str, Variable]) -> list[str]:
    """The covariates that are taken in the row's month."""
    return [
        variable.covariate.source
        for variable in variables.values()
        if variable.covariate and variable.level > Level.STACK
    ]


@dataclass(frozen=True)
class FormulaNames:
    """The names that a formula may use. The schemas of `loans` and `panel` tell them even before those are written."""

    config: Config
    loans: pa.Schema
    panel: pa.Schema
    axis: Axis

    def variables(self, formula: Formula) -> dict[str, Variable]:
        return {name: self.variable(column_name(name)) for name in formula.names}

    def variable(self, name: str) -> Variable:
        """What a name stands for. A name that is unknown, or unknown at the landmark, is an error."""
        if name in _CLOCKS:
            return _CLOCKS[name]
        known = {*self._catalogue.loans, *self._catalogue.panel, *self._national_series}
        by_spelling = {clear_of(source, STACKS.names): source for source in known}
        by_spelling |= {source: source for source in known}
        at_landmark = name not in by_spelling and name.endswith(AT_LANDMARK)
        source = by_spelling.get(name.removesuffix(AT_LANDMARK) if at_landmark else name)
        if source is None:
            offered = [*known, *(monthly + AT_LANDMARK for monthly in known - self._fixed), *_CLOCKS]
            raise LmsparkError(f"There is no covariate named {name}. {suggest(name, offered)}")
        covariate = self._catalogue.find(source, at_landmark)
        is_derived = source in self._program.definitions
        if source == "age" and not covariate.fixed:
            return Variable(Level.STACK if at_landmark else Level.STEP, clock="age")
        kind = self._program.type_of(source) if is_derived else self._types[source]
        if covariate.fixed:
            level = Level.LOAN
        elif at_landmark:
            level = Level.STACK
        else:
            level = self._level_ahead(source)
        return Variable(level, covariate, text=kind == pa.string(), whole=pa.types.is_integer(kind))

    def program(self, names: Iterable[str]) -> Program:
        """The derivations that these covariates need."""
        return self.config.texts.compile(self._types, names)

    def definitions(self, sources: Iterable[str]) -> dict[str, str | int | None]:
        """The config keys behind these covariates. A column that stands in for its derivation has none."""
        program = self.program(sources)
        defined = [name for name in program.definitions if name not in program.supplied]
        lags = {f"macro.{keys.name}.lag": keys.lag for keys in self.config.macro if keys.name in defined}
        return {**dict(map(self.config.texts.source, defined)), **lags}

    def means_our_age(self, name: str) -> bool:
        """Whether a formula's name is, or derives from, our `age` although the input has a column age of its own."""
        if "age_covariate" not in self._types:
            return False
        return any(_AGE in self.uses(source) for source in sources_of([name]))

    def uses(self, source: str) -> set[str]:
        """What a covariate's value in a month depends on: monthly covariates by name, SERIES, WINDOW and the like."""
        found: dict[str, set[str]] = {"month": {_MONTH}}

        def uses_of(node: Node) -> set[str]:
            if node.op == "name":
                name = str(node.value)
                if name in found:
                    return found[name]
                if name in self._fixed:
                    return {_FIXED}
                return {_AGE if name == "age" else name}
            uses = set[str]().union(*map(uses_of, node.args))
            if node.op == "series":
                uses.add(SERIES)
            elif node.op in WINDOWS:
                uses.add(WINDOW)
            if node.op == "at_origination":
                return (uses - {SERIES}) | {_FIXED}
            return uses

        for name, node in self._program.definitions.items():
            found[name] = uses_of(node)
        return uses_of(Node("name", value=source))

    def series_ahead(self, variables: Mapping[str, Variable]) -> set[str]:
        """The series whose future these variables need."""
        needed = set(sources_ahead(variables))
        for name, definition in reversed(list(self._program.definitions.items())):
            pending = [definition] if name in needed else []
            while pending:
                node = pending.pop()
                if node.op == "name":
                    needed.add(str(node.value))
                if node.op != "at_origination":
                    pending += node.args
        return needed & self.config.texts.series.keys()

    def _level_ahead(self, source: str) -> Level:
        uses = self.uses(source)
        if monthly := sorted(uses - {SERIES, WINDOW, _FIXED, _MONTH, _AGE}):
            reason = "" if source == monthly[0] else f", since it uses {monthly[0]}"
            raise LmsparkError(
                f"{source} is the loan's value in the row's month{reason}, which nobody knows at the landmark. "
                f"Write {source}{AT_LANDMARK}; or if {monthly[0]} never changes, name it in input.fixed."
            )
        if uses <= {_FIXED}:
            return Level.STACK
        return Level.STEP if uses <= {SERIES, _MONTH} and not self.axis.grain else Level.CELL

    @cached_property
    def _fixed(self) -> set[str]:
        return set(self.loans.names)

    @cached_property
    def _types(self) -> dict[str, pa.DataType]:
        return covariates_in(self.loans, self.panel)

    @cached_property
    def _national_series(self) -> set[str]:
        return {keys.name for keys in self.config.macro if not keys.by}

    @cached_property
    def _catalogue(self) -> Catalogue:
        return catalogue_of(self.loans, self.panel, self.config, {name: {} for name in self._national_series})

    @cached_property
    def _program(self) -> Program:
        return self.program([*self.config.texts.stored, *self._national_series])

    def check_clashes(self) -> None:
        """Raise an error if a series and a column of the input share a name, as making the catalogue does."""
        _ = self._catalogue
