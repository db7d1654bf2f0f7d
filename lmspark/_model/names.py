"""From a formula's names to variables. One that would tell of the future is refused here."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import pyarrow as pa

from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.nodes import WINDOWS, Node
from lmspark._expressions.program import Program
from lmspark._formula.terms import Formula
from lmspark._histories.catalogue import catalogue_of
from lmspark._method.covariates import covariates_in
from lmspark._model.variables import MONTH_AFTER, Level, Variable
from lmspark._schemas.names import LANDMARK_AGE, STACKS, clear_of
from lmspark._spelling.values import column_name
from lmspark._time.axis import Axis

AT_LANDMARK = "_at_landmark"
_OURS = {
    MONTH_AFTER: Variable(Level.COUNTER, clock=MONTH_AFTER),
    "month": Variable(Level.STEP, clock="month"),
    "landmark": Variable(Level.STACK, clock="month"),
    LANDMARK_AGE: Variable(Level.STACK, clock="age"),
}
# What a derived value can depend on, besides the loan's monthly covariates, whose names are in lower case.
SERIES, WINDOW, _FIXED, _MONTH, _AGE = "Series", "Window", "Fixed", "Month", "Age"


@contextmanager
def about(key: str) -> Iterator[None]:
    """Our own plain errors get the config's key before them."""
    try:
        yield
    except LmsparkError as error:
        if type(error) is not LmsparkError:
            raise
        raise LmsparkError(f"{key}: {error}") from None


def sources_of(names: Iterable[str]) -> list[str]:
    """The covariates that these names of a formula may stand for."""
    return [its for name in map(column_name, names) for its in (name, name.removesuffix(AT_LANDMARK))]


class FormulaNames:
    """Those on offer, which the schemas of loans and panel tell even before they are written."""

    def __init__(self, config: Config, loans: pa.Schema, panel: pa.Schema, axis: Axis) -> None:
        self.config, self.axis, self._fixed, self._types = config, axis, {*loans.names}, covariates_in(loans, panel)
        self._national = {keys.name for keys in config.macro if not keys.by}
        self._catalogue = catalogue_of(loans, panel, config, {name: {} for name in self._national})

    @classmethod
    def of(cls, context: Context) -> "FormulaNames":
        loans, panel = (context.warehouse.table(name).files.schema for name in ("loans", "panel"))
        return cls(context.config, loans, panel, context.axis)

    def program(self, names: Iterable[str]) -> Program:
        return self.config.texts.compile(self._types, names)

    @cached_property
    def _program(self) -> Program:
        return self.program([*self.config.texts.stored, *self._national])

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

    def variables(self, formula: Formula) -> dict[str, Variable]:
        return {name: self.variable(column_name(name)) for name in formula.names}

    def variable(self, name: str) -> Variable:
        if name in _OURS:
            return _OURS[name]
        known = {*self._catalogue.loans, *self._catalogue.panel, *self._national}
        spelt = {clear_of(its, STACKS.names): its for its in known} | {its: its for its in known}
        at_landmark = name not in spelt and name.endswith(AT_LANDMARK)
        if (source := spelt.get(name.removesuffix(AT_LANDMARK) if at_landmark else name)) is None:
            offered = [*known, *(its + AT_LANDMARK for its in known - self._fixed), *_OURS]
            raise LmsparkError(f"There is no covariate named {name}. {suggest(name, offered)}")
        covariate, defined = self._catalogue.find(source, at_landmark), source in self._program.definitions
        if source == "age" and not covariate.fixed:
            return Variable(Level.STACK if at_landmark else Level.STEP, clock="age")
        kind = self._program.type_of(source) if defined else self._types[source]
        level = Level.LOAN if covariate.fixed else Level.STACK if at_landmark else self._level_ahead(source)
        return Variable(level, covariate, text=kind == pa.string(), whole=pa.types.is_integer(kind))

    def _level_ahead(self, source: str) -> Level:
        uses = self.uses(source)
        if monthly := sorted(uses - {SERIES, WINDOW, _FIXED, _MONTH, _AGE}):
            through = f", since it uses {monthly[0]}" * (source != monthly[0])
            raise LmsparkError(
                f"{source} is the loan's value in the row's month{through}, which nobody knows at the landmark. "
                f"Write {source}{AT_LANDMARK}; or if {monthly[0]} never changes, name it in input.fixed."
            )
        if uses <= {_FIXED}:
            return Level.STACK
        return Level.STEP if uses <= {SERIES, _MONTH} and not self.axis.grain else Level.CELL

    def uses(self, source: str) -> set[str]:
        """What a covariate's value in a month depends on."""
        found: dict[str, set[str]] = {"month": {_MONTH}}

        def of(node: Node) -> set[str]:
            if node.op == "name":
                name = str(node.value)
                return found.get(name, {_FIXED if name in self._fixed else _AGE if name == "age" else name})
            own = {SERIES} if node.op == "series" else {WINDOW} if node.op in WINDOWS else set()
            uses = own.union(*map(of, node.args))
            return uses - {SERIES} | {_FIXED} if node.op == "at_origination" else uses

        for name, node in self._program.definitions.items():
            found[name] = of(node)
        return of(Node("name", value=source))

    def series_ahead(self, variables: Mapping[str, Variable]) -> set[str]:
        """The series whose future these variables need."""
        needed, definitions = set(sources_ahead(variables)), self._program.definitions
        for name in reversed([*definitions]):
            pending = [definitions[name]] * (name in needed)
            while pending:
                node = pending.pop()
                needed |= {str(node.value)} if node.op == "name" else set()
                pending += node.args if node.op != "at_origination" else ()
        return needed & self.config.texts.series.keys()


def sources_ahead(variables: Mapping[str, Variable]) -> list[str]:
    """The covariates that are taken in the row's month."""
    return [its.covariate.source for its in variables.values() if its.covariate and its.level > Level.STACK]
