"""An expression as a tree of plain values. It holds nothing that could run."""

from collections.abc import Iterator
from typing import NamedTuple

from lmspark._errors import LmsparkError

NUMBER, TEXT, DATE, NULL = "a number", "text", "a date", "null"
RUNNING = ("running_sum", "running_min", "running_max")
ROLLING = ("rolling_sum", "rolling_mean", "rolling_min", "rolling_max")
WINDOWS = (*RUNNING, *ROLLING, "lag", "first", "last")  # the functions that look back over a loan's rows
# How many arguments each takes; None is one or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(("coalesce", "least", "greatest")),
    **dict.fromkeys(("abs", "ln", "exp", "sqrt", "year", "month", "first", "last", "at_origination", *RUNNING), 1),
    **dict.fromkeys(("lag", *ROLLING), 2),
}
COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")


class Node(NamedTuple):
    """One operation, with its arguments."""

    op: str  # an operator or a function; or name, literal or series
    args: tuple["Node", ...] = ()
    value: float | str | None = None  # a name, a literal, or the rows that a function looks back
    at: int = 0  # the character of the text at which it starts
    kind: str = NULL  # once it has been checked

    def walk(self) -> Iterator["Node"]:
        """This node, and all below it."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    @property
    def names(self) -> list[str]:
        return [str(node.value) for node in self.walk() if node.op == "name"]


class CaseParts(NamedTuple):
    """The arguments of a node `case`, or of `case of`, whose tests are values to compare with a subject."""

    subject: Node | None
    tests: list[Node]
    results: list[Node]  # one for each test
    otherwise: Node

    @classmethod
    def of(cls, node: Node) -> "CaseParts":
        *branches, otherwise = node.args
        subject = branches.pop(0) if node.op == "case of" else None
        return cls(subject, branches[::2], branches[1::2], otherwise)


class ExpressionError(LmsparkError):
    """A fault in an expression, with the character at which it lies."""

    def __init__(self, at: int, message: str) -> None:
        super().__init__(message)
        self.at = at

    def within(self, key: str, text: str) -> LmsparkError:
        """The error as its user sees it: with the config key, and the text from the fault on."""
        return LmsparkError(f"{key}, at character {self.at + 1} ({text[self.at : self.at + 30]!r}): {self}")
