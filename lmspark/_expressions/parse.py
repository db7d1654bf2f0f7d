"""Text to a tree. sqlglot parses, but sees only the tokens allowed here, and none of the user's names."""

import math
import re
from functools import lru_cache

from sqlglot import exp
from sqlglot.errors import ParseError, SqlglotError
from sqlglot.parser import Parser
from sqlglot.tokens import Token, Tokenizer, TokenType

from lmspark._errors import suggest
from lmspark._expressions.nodes import COMPARISONS, FUNCTIONS, ROLLING, ExpressionError, Node
from lmspark._expressions.null_tests import check_null_tests
from lmspark._spelling.values import column_name
from lmspark._time.months import MAX_HISTORY

MAX_LENGTH, MAX_NESTING, MAX_DEPTH = 2000, 20, 100
_WORDS = {"and", "or", "not", "in", "between", "is", "null", "case", "when", "then", "else", "end", "true", "false"}
_SIGNS = {*COMPARISONS, "==", "!=", "+", "-", "*", "/", "(", ")", ",", "."}
_NESTING = {"(": 1, "case": 1, ")": -1, "end": -1}
_QUOTED_CONTEXT = 100  # characters
_FORWARD = ("lead", "next", "shift", "future", "last_value")
_INSTEAD = {  # what to write for other languages' functions
    "log": "ln",
    "max": "greatest or running_max",
    "min": "least or running_min",
    "sum": "running_sum",
    "avg": "rolling_mean",
    "if": "case when",
}
_OPERATORS: dict[type, str] = {
    exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.And: "and", exp.Or: "or",
    exp.Not: "not", exp.Neg: "negative",
    exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">=",
}  # fmt: skip
_TESTS = (exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.In, exp.Between, exp.Is)


@lru_cache(1024)
def parse(text: str) -> Node:
    """The tree of an expression. Anything outside the language raises an ExpressionError."""
    if not text.strip():
        raise ExpressionError(0, "It is empty. Write an expression, such as rate - 2.")
    if len(text) > MAX_LENGTH:
        raise ExpressionError(
            MAX_LENGTH, f"The limit is {MAX_LENGTH:,} characters. Derive its parts under names of their own."
        )
    try:
        originals = Tokenizer().tokenize(text)
    except SqlglotError:
        last_opening = max(0, *(text.rfind(mark) for mark in ("'", '"', "/*")))
        raise ExpressionError(last_opening, "It cannot be read from here on. Close any quote that is open.") from None
    tokens = _allowed(originals, text)
    check_null_tests(tokens)
    try:
        trees = Parser().parse_into(exp.Condition, tokens, text)
        return _Builder(originals).node(trees[0] if trees else None, 0)
    except ParseError as error:
        raise ExpressionError(
            _character_of(error, text),
            "This is not SQL's syntax. Look here for a missing operator, value, bracket or end.",
        ) from None
    except RecursionError:
        raise _too_deep(0) from None


def _character_of(error: ParseError, text: str) -> int:
    """Where in the text sqlglot stopped. It quotes only so much of what came before."""
    place = error.errors[0] if error.errors else {}
    if len(text) <= _QUOTED_CONTEXT:
        return len(place.get("start_context") or "")
    return max(text.find(place.get("highlight") or ""), 0)


def _too_deep(character: int) -> ExpressionError:
    return ExpressionError(
        character,
        f"The limit is {MAX_NESTING} brackets and {MAX_DEPTH} operators deep. Derive its parts under names of "
        "their own.",
    )


def _allowed(tokens: list[Token], text: str) -> list[Token]:
    """The tokens that sqlglot may see. Each name and value becomes t0, t1 and so on, by its token's index."""
    allowed, nesting = [], 0
    for index, token in enumerate(tokens):
        if token.comments:
            break
        word = token.text.lower()
        is_as_typed = text[token.start : token.end + 1] == token.text
        is_bare_name = is_as_typed and word not in _WORDS and re.fullmatch(r"[^\W\d]\w*", word)
        if is_bare_name or token.token_type in (TokenType.STRING, TokenType.NUMBER, TokenType.IDENTIFIER):
            token = Token(TokenType.VAR, f"t{index}", token.line, token.col, token.start, token.end)
        elif word not in _WORDS | _SIGNS or not is_as_typed:
            raise ExpressionError(
                token.start,
                f"{token.text!r} is not allowed. The operators are + - * /, comparisons, and, or, not, in, "
                "between, is null and case.",
            )
        elif word == ".":  # which may only begin a number, as in .5
            following = tokens[index + 1] if index + 1 < len(tokens) else None
            if following is None or following.token_type != TokenType.NUMBER or following.start != token.end + 1:
                raise ExpressionError(
                    token.start, "A name has no parts. Write it with _ for the point, as the tables do."
                )
            following.text = f"0.{following.text}"
            continue
        nesting += _NESTING.get(token.text.lower(), 0)
        if nesting > MAX_NESTING:
            raise _too_deep(token.start)
        allowed.append(token)
    if not tokens or any(token.comments for token in tokens):
        raise ExpressionError(
            max(text.find("--"), text.find("/*"), 0),
            "This begins a comment, which is not allowed. For two minus signs, write - -.",
        )
    return allowed


class _Builder:
    """Turns sqlglot's tree into ours, with the names and values of the original tokens."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens = tokens

    def _place(self, tree: object) -> int:
        """The character at which the tree's first name or value stands."""
        found = tree.find(exp.Identifier, exp.Anonymous, bfs=False) if isinstance(tree, exp.Expr) else None
        return self._token(found.name).start if found and re.fullmatch(r"t\d+", found.name) else 0

    def _token(self, name: str) -> Token:
        return self._tokens[int(name[1:])]

    def node(self, tree: object, depth: int) -> Node:
        if depth > MAX_DEPTH:
            raise _too_deep(self._place(tree))

        def operation(op: str, *parts: object) -> Node:
            args = tuple(self.node(part, depth + 1) for part in parts)
            return Node(op, args, at=args[0].at)

        if not isinstance(tree, exp.Expr):
            raise ExpressionError(0, "A value is missing. Look for an operator or a word with nothing after it.")
        given = {key for key, value in tree.args.items() if value not in (None, False, [])}
        if isinstance(tree, _TESTS) and any(isinstance(part, _TESTS) for part in tree.iter_expressions()):
            raise ExpressionError(
                self._place(tree), "Comparisons cannot be chained. Join them with and, or use brackets."
            )
        match tree:
            case exp.Paren():
                return self.node(tree.this, depth)
            case exp.Column() if given == {"this"} and re.fullmatch(r"t\d+", tree.name):
                return self._leaf(self._token(tree.name))
            case exp.Null() | exp.Boolean():
                return Node("literal", value=None if isinstance(tree, exp.Null) else float(tree.this))
            case exp.Anonymous() if re.fullmatch(r"t\d+", tree.name):
                return self._call(self._token(tree.name), [self.node(arg, depth + 1) for arg in tree.expressions])
            case exp.Is() if isinstance(tree.expression, exp.Null):
                test = operation("is null", tree.this)
                return Node("not", (test,), at=test.at) if "negate" in given else test
            case exp.In() if given == {"this", "expressions"}:
                return operation("in", tree.this, *tree.expressions)
            case exp.Between() if given == {"this", "low", "high"}:
                return operation("between", tree.this, tree.args["low"], tree.args["high"])
            case exp.Case() if "ifs" in given:
                pairs = [part for branch in tree.args["ifs"] for part in (branch.this, branch.args.get("true"))]
                subject = [tree.this] if "this" in given else []
                return operation(
                    "case of" if subject else "case", *subject, *pairs, tree.args.get("default") or exp.Null()
                )
            case exp.Unary() if type(tree) in _OPERATORS:
                return operation(_OPERATORS[type(tree)], tree.this)
            case exp.Binary() if type(tree) in _OPERATORS:
                return operation(_OPERATORS[type(tree)], tree.this, tree.expression)
        raise ExpressionError(
            self._place(tree), "This form is not allowed. Look for a missing operator, or a list outside in (…)."
        )

    def _leaf(self, token: Token) -> Node:
        if token.token_type == TokenType.STRING:
            return Node("literal", value=token.text, at=token.start)
        if token.token_type != TokenType.NUMBER:
            return Node("name", value=column_name(token.text), at=token.start)
        if not re.fullmatch(r"[0-9]+\.?[0-9]*([eE][-+]?[0-9]+)?", token.text) or not math.isfinite(float(token.text)):
            raise ExpressionError(token.start, f"{token.text} is no number that can be held. Write, say, 1.5 or 2e6.")
        return Node("literal", value=float(token.text), at=token.start)

    def _call(self, token: Token, args: list[Node]) -> Node:
        name, start = token.text.lower(), token.start
        if name in _FORWARD:
            raise ExpressionError(start, f"{name} would look forward, which nothing may. lag(x, k) looks back.")
        if name not in FUNCTIONS:
            fix = f"Use {_INSTEAD[name]}." if name in _INSTEAD else suggest(name, FUNCTIONS)
            raise ExpressionError(start, f"The function {name} is not allowed. {fix}")
        if name == "lag" and len(args) == 1:
            args.append(Node("literal", value=1.0))
        if len(args) != (FUNCTIONS[name] or max(len(args), 1)):
            raise ExpressionError(
                start, f"{name} has {len(args)} arguments. Give it {FUNCTIONS[name] or 'at least 1'}."
            )
        if name not in ("lag", *ROLLING):
            return Node(name, tuple(args), at=start)
        rows, least = args[1], 0 if name == "lag" else 1
        if rows.op == "negative":
            raise ExpressionError(
                rows.at, f"A negative count would look forward, which nothing may. Give {least} or more."
            )
        if (
            rows.op != "literal"
            or not isinstance(rows.value, float)
            or rows.value % 1
            or not least <= rows.value <= MAX_HISTORY
        ):
            raise ExpressionError(
                rows.at, f"{name} needs a count of rows. Write a whole number from {least} to {MAX_HISTORY:,}."
            )
        return Node(name, (args[0],), rows.value, start)
