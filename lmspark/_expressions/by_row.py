"""`input.where` and `input.compute`: expressions that see one row of a file, and nothing before it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.check import Checker, needs
from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.nodes import NUMBER, WINDOWS, ExpressionError, Node
from lmspark._expressions.program import Program, parsed, placed
from lmspark._time.axis import Axis

_LOOKS_BACK = (*WINDOWS, "at_origination")


@dataclass(frozen=True)
class RowProgram:
    """The checked expressions of one kind of file, which is all that a task needs of them."""

    where: Node | None
    compute: Mapping[str, Node]

    def keeps(self, columns: Mapping[str, Any], rows: int) -> np.ndarray:
        """For each row, whether `where` holds. A null counts as false, as in SQL."""
        if self.where is None:
            return np.ones(rows, bool)
        return _evaluation({}, columns, rows).holds(_apart(self.where))

    def computed(self, columns: Mapping[str, Any], rows: int) -> dict[str, Any]:
        """An Arrow array for each computed column. A date is a number of days from 1970."""
        definitions = {_private(name): _apart(node) for name, node in self.compute.items()}
        evaluation = _evaluation(definitions, columns, rows)
        return {name: evaluation.column(_private(name)) for name in self.compute}


@dataclass(frozen=True)
class RowExpressions:
    """`where` and `compute` as the config has them."""

    section: str = "input"  # the config's table that holds them
    where: str | None = None
    compute: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.where is not None or bool(self.compute)

    @property
    def texts(self) -> dict[str, str]:
        """Each expression by its key, in the order in which they are applied."""
        texts = {} if self.where is None else {f"{self.section}.where": self.where}
        return texts | {self._key_of(name): text for name, text in self.compute.items()}

    def check_syntax(self) -> None:
        for key, text in self.texts.items():
            for node in parsed(key, text).walk():
                if node.op in _LOOKS_BACK:
                    fault = ExpressionError(
                        node.at, f"{node.op} looks at other rows, and here only a row's own cells count. Use [derive]."
                    )
                    raise fault.within(key, text)

    def columns_used(self) -> dict[str, str]:
        """The file's columns that the expressions name, each with the key of one that does."""
        return {
            name: key
            for key, text in self.texts.items()
            for name in parsed(key, text).names
            if name not in self.compute
        }

    def feeding(self, name: str) -> set[str]:
        """The columns, also computed ones, from which a computed column is made."""
        found, pending = set[str](), [name]
        while pending:
            current = pending.pop()
            if current in self.compute:
                used = set(parsed(self._key_of(current), self.compute[current]).names) - found
                found |= used
                pending += used
        return found

    def check_columns(self, file: str, columns: list[str]) -> None:
        """Refuse a name that the file lacks, and a computed column that it has."""
        for name in self.compute:
            if name in columns:
                raise LmsparkError(f"{self._key_of(name)} has the name of a column of {file}. Rename it.")
        for name, key in self.columns_used().items():
            if name not in columns:
                raise LmsparkError(
                    f"{file} has no column {name}, which {key} names. {suggest(name, filter(None, columns))} "
                    "Text goes in 'single quotes'."
                )

    def compile(self, kinds: Mapping[str, str]) -> RowProgram:
        """`kinds` says what each of the file's columns holds. A computed column may use those before it."""
        kinds, where, compute = dict(kinds), None, {}
        if self.where is not None:
            key = f"{self.section}.where"
            with placed(key, self.where):
                where = needs(self._checked(key, self.where, kinds), NUMBER)
        for name, text in self.compute.items():
            with placed(self._key_of(name), text):
                compute[name] = self._checked(self._key_of(name), text, kinds)
            kinds[name] = compute[name].kind
        return RowProgram(where, compute)

    def _checked(self, key: str, text: str, kinds: Mapping[str, str]) -> Node:
        tree = parsed(key, text)
        for node in tree.walk():
            if node.op == "name" and node.value in self.compute and node.value not in kinds:
                raise ExpressionError(
                    node.at, f"{node.value} is not computed yet: where comes first, then compute in its order."
                )
        return Checker(kinds, ()).check(tree)

    def _key_of(self, name: str) -> str:
        return f"{self.section}.compute.{name}"


def _private(name: str) -> str:
    """A column's name for the evaluator, to which `month` and `age` mean our own."""
    return f"column {name}"


def _apart(node: Node) -> Node:
    """The tree with every name made private."""
    if node.op == "name":
        return node._replace(value=_private(str(node.value)))
    return node._replace(args=tuple(_apart(argument) for argument in node.args))


def _evaluation(definitions: Mapping[str, Node], columns: Mapping[str, Any], rows: int) -> Evaluation:
    """The evaluator takes histories, so each row is given to it as a history of one step."""
    steps = np.zeros(rows, np.int64)
    cells = {_private(name): column for name, column in columns.items()}
    return Evaluation(Program(definitions), HistoryRows(Axis(), steps, steps, steps, None, {}, cells), {})
