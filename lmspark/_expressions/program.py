"""A config's expressions and series as one program, in which each name comes after those that it uses."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from itertools import pairwise

import pyarrow as pa

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.check import Checker, needs
from lmspark._expressions.nodes import DATE, NUMBER, TEXT, WINDOWS, ExpressionError, Node
from lmspark._schemas.names import LOANS, PANEL

MAX_DERIVED = 200


@dataclass(frozen=True)
class Program:
    """Checked expressions: all that a task needs to evaluate them, but the series' values."""

    definitions: Mapping[str, Node]  # of derived covariates and series
    events: Sequence[tuple[str, Node]] = ()
    supplied: Mapping[str, pa.DataType] = field(default_factory=dict)  # definitions that only copy the input's column

    def type_of(self, name: str) -> pa.DataType:
        if name in self.supplied:
            return self.supplied[name]
        return pa.string() if self.definitions[name].kind == TEXT else pa.float64()

    @property
    def inputs(self) -> set[str]:
        """The input's columns that the program reads."""
        nodes = [*self.definitions.values(), *(node for _, node in self.events)]
        return {name for node in nodes for name in node.names} - (self.definitions.keys() - self.supplied.keys())


@dataclass(frozen=True)
class Texts:
    """The config's derived covariates, conditions and series, as they are written there."""

    derive: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    series: Mapping[str, str | None] = field(default_factory=dict)  # each one's `by`

    @cached_property
    def _trees(self) -> dict[str, Node]:
        trees = {
            name: Node("series", (Node("name", value=by),) if by else (), name) for name, by in self.series.items()
        }
        return trees | {name: parsed(f"derive.{name}", text) for name, text in self.derive.items()}

    @cached_property
    def _conditions(self) -> dict[str, Node]:
        return {name: parsed(f"clean.events.{name}", text) for name, text in self.events.items()}

    @property
    def stored(self) -> list[str]:
        """The names that have a column in the table `derived`."""
        return [*self.derive, *(name for name, by in self.series.items() if by)]

    @cached_property
    def for_events(self) -> list[str]:
        """The derived covariates and series that the conditions use, in an order that can be evaluated."""
        return self.used_by(name for node in self._conditions.values() for name in node.names)

    def used_by(self, names: Iterable[str], supplied: Collection[str] = ()) -> list[str]:
        """The given names that are defined here, and all that they use, in an order that can be evaluated.

        A name that the input has `supplied` uses nothing.
        """
        trees, uses, pending = self._trees, dict[str, list[str]](), [*names]
        while pending:
            if (name := pending.pop()) in trees and name not in uses:
                uses[name] = [used for used in trees[name].names if used in trees and name not in supplied]
                pending += uses[name]
        try:
            return [*TopologicalSorter(uses).static_order()]
        except CycleError as error:
            raise self._cycle_error(error.args[1][::-1]) from None

    def _cycle_error(self, cycle: list[str]) -> LmsparkError:
        """The error for names that each use the next. It points into the first that is derived, not a series."""
        links = [*pairwise(cycle)]
        name, used = next((link for link in links if link[0] in self.derive), links[-1])
        character = next(node.at for node in self._trees[name].walk() if node.op == "name" and node.value == used)
        message = f"There is a cycle: {' uses '.join(cycle)}. Break it, or give the result a new name."
        return ExpressionError(character, message).within(*self.source(name))

    def settings(self, names: Iterable[str]) -> dict[str, str | None]:
        """The keys that define these names."""
        return dict(map(self.source, self.used_by(names)))

    def source(self, name: str) -> tuple[str, str]:
        """The config key that defines a name, and its text."""
        if name in self.derive:
            return f"derive.{name}", self.derive[name]
        return f"macro.{name}.by", self.series[name] or ""

    def check_syntax(self) -> None:
        """Refuse what is wrong whatever the input: bad syntax, a name that is taken, or a cycle."""
        if len(self.derive) + len(self.events) > MAX_DERIVED:
            raise LmsparkError(
                f"There are over {MAX_DERIVED} expressions, which is the limit. Keep those that you use."
            )
        if taken := self.derive.keys() & {*self.series, *LOANS.names, *PANEL.names}:
            raise LmsparkError(f"derive.{min(taken)} has the name of a series, or of one of our columns. Rename it.")
        self.used_by([*self.stored, *self.for_events])

    def supplied_by(self, columns: Collection[str], allowed: bool = True) -> list[str]:
        """The derived names for which a column of the input stands in.

        Only one that looks back may have such a column, since a tape lacks the rows to derive it from. Any other
        clash of names is refused, and so is that one unless it is `allowed`.
        """
        clashing = [name for name in self.derive if name in columns]
        for name in clashing:
            looks_back = any(node.op in WINDOWS for used in self.used_by([name]) for node in self._trees[used].walk())
            if not (allowed and looks_back):
                raise LmsparkError(
                    f"derive.{name} has the name of a column of the input. Rename it, or take it out of [derive] to "
                    "use the column."
                )
        return clashing

    def compile(self, columns: Mapping[str, pa.DataType], names: Iterable[str], events: bool = False) -> Program:
        """The program for these names, and with `events` the conditions. `columns` are the input's covariates."""
        kinds = {name: TEXT if pa.types.is_string(kind) else NUMBER for name, kind in columns.items()} | {"month": DATE}
        supplied = self.supplied_by(columns)
        # Each is settled before it is used, but may be suggested sooner.
        kinds |= {name: NUMBER for name in self._trees if name not in supplied}
        checker, definitions, conditions = Checker(kinds, self.series), {}, []
        wanted = [*names, *self.for_events] if events else names
        for name in self.used_by(wanted, supplied):
            if name in supplied:
                definitions[name] = Node("name", value=name, kind=kinds[name])
                continue
            if (by := self.series.get(name)) and kinds.get(by, DATE) == DATE:
                raise LmsparkError(
                    f"The series {name} is by {by}, and there is no such covariate. "
                    f"{suggest(by, kinds.keys() - {name})}"
                )
            with placed(*self.source(name)):
                node = self._trees[name]
                if node.op == "series":  # its argument, if any, is the covariate that holds the region
                    node = node._replace(args=tuple(map(checker.check, node.args)), kind=NUMBER)
                else:
                    node = checker.check(node)
                definitions[name] = needs(node, NUMBER) if node.kind == DATE else node
            kinds[name] = TEXT if node.kind == TEXT else NUMBER
        if events:
            for name, node in self._conditions.items():
                with placed(f"clean.events.{name}", self.events[name]):
                    conditions.append((name, needs(checker.check(node), NUMBER)))
        return Program(definitions, conditions, {name: columns[name] for name in supplied if name in definitions})


@contextmanager
def placed(key: str, text: str) -> Iterator[None]:
    """Meanwhile, a fault in an expression is said to be in this config key, which has this text."""
    try:
        yield
    except ExpressionError as error:
        raise error.within(key, text) from None


def parsed(key: str, text: str) -> Node:
    """The tree of a config key's expression."""
    with placed(key, text):
        node: Node = import_module("lmspark._expressions.parse").parse(text)  # executors have no parser
        return node
