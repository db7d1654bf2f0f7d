"""Give each node of an expression its kind, and refuse unknown names and wrong kinds."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.nodes import COMPARISONS, DATE, NULL, NUMBER, TEXT, CaseParts, ExpressionError, Node
from lmspark._time.months import days_in

_KEEP_THEIR_KIND = ("coalesce", "least", "greatest", "lag", "first", "last")  # give what their arguments are


@dataclass(frozen=True)
class Checker:
    """Checks expressions against the names that they may use. A *kind* is a number, text, a date, or null."""

    kinds: Mapping[str, str]  # of every name
    series: Collection[str]  # the names that are macro series

    def check(self, node: Node) -> Node:
        """The tree with each node's kind."""
        op, args = node.op, [self.check(arg) for arg in node.args]
        if op == "literal":
            return node._replace(kind=_kind_of_literal(node.value))
        if op == "name":
            return node._replace(kind=self._kind_of_name(node))
        if op == "at_origination" and (args[0].op != "name" or args[0].value not in self.series):
            raise ExpressionError(
                args[0].at, "at_origination takes the name of a macro series. For anything else, use first(x)."
            )
        kind = NUMBER
        if op in (*COMPARISONS, "in", "between"):
            args, _ = _alike(args)
        elif op in _KEEP_THEIR_KIND:
            args, kind = _alike(args)
        elif op in ("case", "case of"):
            args, kind = _checked_case(node._replace(args=tuple(args)))
        elif op == "-" and args[0].kind == DATE and (args[1].kind == DATE or isinstance(args[1].value, str)):
            args = [needs(arg, DATE) for arg in args]  # the days between them
        elif op != "is null":
            args = [needs(arg, DATE if op in ("year", "month") else NUMBER) for arg in args]
        return node._replace(args=tuple(args), kind=kind)

    def _kind_of_name(self, node: Node) -> str:
        name = str(node.value)
        if name not in self.kinds:
            raise ExpressionError(
                node.at,
                f"There is no covariate or series named {name}. {suggest(name, self.kinds)} Text goes in "
                "'single quotes'.",
            )
        return self.kinds[name]


def _kind_of_literal(value: float | str | None) -> str:
    if value is None:
        return NULL
    return TEXT if isinstance(value, str) else NUMBER


def needs(node: Node, kind: str) -> Node:
    """The node, if it is of this kind or null. Quoted text may stand for a date, and becomes its day from 1970."""
    if kind == DATE and node.op == "literal" and isinstance(node.value, str):
        try:
            return node._replace(value=float(days_in(node.value)[0]), kind=DATE)
        except LmsparkError as error:
            raise ExpressionError(node.at, str(error)) from None
    if node.kind not in (kind, NULL):
        subject = {"literal": repr(node.value), "name": node.value}.get(node.op, "This")
        raise ExpressionError(node.at, f"{subject} is {node.kind}, where {kind} is needed. {_fix_for(node)}")
    return node


def _fix_for(node: Node) -> str:
    """What to write in place of a node that is of the wrong kind."""
    if node.kind == DATE:
        return "Take year(month) or month(month), or compare it with '2020-03'."
    if node.kind == NUMBER:
        return "Make both sides alike: text and dates go in 'single quotes', and numbers do not."
    if node.value == "delinquency":
        return "months_late is delinquency as a number."
    return "Compare text with text, as in state = 'CA', and write numbers without quotes."


def _alike(nodes: list[Node]) -> tuple[list[Node], str]:
    """Nodes that must be of one kind, and that kind."""
    kinds = [node.kind for node in nodes]
    kind = next((kind for kind in (DATE, NUMBER, TEXT) if kind in kinds), NULL)
    return [needs(node, kind) for node in nodes], kind


def _checked_case(node: Node) -> tuple[list[Node], str]:
    """The arguments of a `case`, and the kind of its result."""
    case = CaseParts.of(node)
    if case.subject is None:
        args, tests = [], [needs(test, NUMBER) for test in case.tests]
    else:
        (subject, *tests), _ = _alike([case.subject, *case.tests])
        args = [subject]
    (*results, otherwise), kind = _alike([*case.results, case.otherwise])
    for test, result in zip(tests, results, strict=True):
        args += [test, result]
    return [*args, otherwise], kind
