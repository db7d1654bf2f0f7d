"""Give each node its type, and refuse unknown names and wrong types."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.nodes import COMPARISONS, DATE, NULL, NUMBER, TEXT, ExpressionError, Node
from lmspark._time.months import days_in


@dataclass(frozen=True)
class Checker:
    kinds: Mapping[str, str]  # of every name
    series: Collection[str]

    def check(self, node: Node) -> Node:
        op, args = node.op, [*map(self.check, node.args)]
        if op == "literal":
            return node._replace(kind=NULL if node.value is None else TEXT if isinstance(node.value, str) else NUMBER)
        if op == "name":
            if node.value not in self.kinds:
                raise ExpressionError(
                    node.at,
                    f"There is no covariate or series named {node.value}. "
                    f"{suggest(str(node.value), self.kinds)} Text goes in 'single quotes'.",
                )
            return node._replace(kind=self.kinds[str(node.value)])
        if op == "at_origination" and (args[0].op != "name" or args[0].value not in self.series):
            raise ExpressionError(
                args[0].at, "at_origination takes the name of a macro series. For anything else, use first(x)."
            )
        kind = NUMBER
        if op in (*COMPARISONS, "in", "between"):
            args, _ = _alike(args)
        elif op in ("coalesce", "least", "greatest", "lag", "first", "last"):
            args, kind = _alike(args)
        elif op in ("case", "case of"):
            args, kind = _case(args, op == "case of")
        elif op == "-" and args[0].kind == DATE and (args[1].kind == DATE or isinstance(args[1].value, str)):
            args = [needs(arg, DATE) for arg in args]  # the days between them
        elif op != "is null":
            args = [needs(arg, DATE if op in ("year", "month") else NUMBER) for arg in args]
        return node._replace(args=tuple(args), kind=kind)


def needs(node: Node, kind: str) -> Node:
    """Quoted text may stand for a date."""
    if kind == DATE and node.op == "literal" and isinstance(node.value, str):
        try:
            return node._replace(value=float(days_in(node.value)[0]), kind=DATE)
        except LmsparkError as error:
            raise ExpressionError(node.at, str(error)) from None
    if node.kind not in (kind, NULL):
        fixes = {
            TEXT: "months_late is delinquency as a number."
            if node.value == "delinquency"
            else "Compare text with text, as in state = 'CA', and write numbers without quotes.",
            DATE: "Take year(month) or month(month), or compare it with '2020-03'.",
            NUMBER: "Make both sides alike: text and dates go in 'single quotes', and numbers do not.",
        }
        what = repr(node.value) if node.op == "literal" else node.value if node.op == "name" else "This"
        raise ExpressionError(node.at, f"{what} is {node.kind}, where {kind} is needed. {fixes[node.kind]}")
    return node


def _alike(args: list[Node]) -> tuple[list[Node], str]:
    kinds = [arg.kind for arg in args]
    kind = next((kind for kind in (DATE, NUMBER, TEXT) if kind in kinds), NULL)
    return [needs(arg, kind) for arg in args], kind


def _case(args: list[Node], has_subject: bool) -> tuple[list[Node], str]:
    subject, tests, results = args[:has_subject], args[has_subject:-1:2], [*args[has_subject + 1 :: 2], args[-1]]
    tests = _alike(subject + tests)[0] if has_subject else [needs(test, NUMBER) for test in tests]
    results, kind = _alike(results)
    pairs = [part for pair in zip(tests[has_subject:], results, strict=False) for part in pair]
    return [*tests[:has_subject], *pairs, results[-1]], kind
