"""Text to a Formula, on the driver.

formulaic splits it into terms and decides which columns they need. It would evaluate a factor as Python, so
it never sees one: each is read here, into the few operations that are listed.
"""

import ast
import re
import warnings
from collections.abc import Iterable
from functools import cache
from math import isfinite
from typing import Any

import formulaic
import pandas as pd
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import Factor as TheirFactor
from formulaic.parser.types import Term

from lmspark._errors import LmsparkError, suggest
from lmspark._expressions.nodes import Node
from lmspark._formula.bases import BASES, MAX_COLUMNS
from lmspark._formula.r_spellings import r_hint
from lmspark._formula.terms import FUNCTIONS, IS_TEXT, OPERATORS, SCALINGS, TRUTHS, Factor, Formula

MAX_LENGTH = 4000
_MAX_DEPTH, _MAX_DEGREE, _MOST_PRODUCTS = 40, 6, 20_000
_CALLS = {"bs": "bs", "cr": "cr", "cs": "cr", "poly": "poly", "C": "levels"}
_BACKTICKS = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")


@cache
def parse(text: str) -> Formula:
    """The formula that a text spells. Anything else is refused, with the fix."""
    if len(text) > MAX_LENGTH:
        raise LmsparkError(f"It is over {MAX_LENGTH:,} characters, which is the limit. Move some of it to [derive].")
    try:
        return _formula(text)
    except LmsparkError:
        if hint := r_hint(text):
            raise LmsparkError(hint) from None
        raise


def idle_powers(text: str) -> list[str]:
    """The factors of a valid formula that stand alone under ** or ^, which leaves them as they are."""
    found, pending = [], [DefaultFormulaParser().get_ast(text)]
    while pending:
        node = pending.pop()
        if hasattr(node, "operator"):
            if node.operator.symbol in ("**", "^") and hasattr(node.args[0], "token"):
                found.append(node.args[0].token)
            pending += node.args
    return found


def _formula(text: str) -> Formula:
    try:
        with warnings.catch_warnings(action="ignore"):
            _check_size(text)
            parsed = formulaic.Formula(text)
    except LmsparkError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, LookupError, RecursionError, MemoryError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise LmsparkError(f"It cannot be read ({cause}). Write terms, such as ltv + bs(age, df=4).") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise LmsparkError("Write only the terms, without an outcome, ~ or |. The outcome is always the status.")
    terms = [tuple(factor.expr for factor in term.factors) for term in parsed]
    factors = {factor.expr: _factor(factor) for term in parsed if str(term) != "1" for factor in term.factors}
    if not terms or len(terms) > MAX_COLUMNS or max(map(len, terms)) > _MAX_DEGREE:
        raise LmsparkError(f"Give 1 to {MAX_COLUMNS} terms, each a product of at most {_MAX_DEGREE} factors.")
    return Formula(text, ("1",) in terms, tuple(term for term in terms if term != ("1",)), factors)


def _check_size(text: str) -> None:
    """Refuse a formula that would have too many terms, before `*`, `:` and `**` are multiplied out."""

    def terms(node: Any) -> int:
        if not hasattr(node, "operator"):
            return 1
        counts, symbol = [*map(terms, node.args)], node.operator.symbol
        count = sum(counts)
        if symbol in ("**", "^"):
            power = getattr(node.args[1], "token", "")
            if not re.fullmatch("[0-9]{1,2}", power):
                raise LmsparkError("Outside I(), ** multiplies terms out. For a power write I(x ** 0.5).")
            count = max(counts[0], 2) ** int(power)
        elif symbol in ("*", ":"):
            products = counts[0] * counts[-1]
            count = products + count if symbol == "*" else products
        if count > _MOST_PRODUCTS:
            raise LmsparkError("It multiplies out to too many terms. Write the interactions that you need.")
        return count

    terms(DefaultFormulaParser().get_ast(text))


def encodings(formula: Formula, spanning: Iterable[str]) -> list[list[tuple[str, bool]]]:
    """The products that give a full rank, with whether each factor loses a column there.

    `spanning` are the factors whose columns add up to one.
    """
    spanning = set(spanning)
    stand_in = {text: f"f{index}" for index, text in enumerate(formula.factors)}  # formulaic sees only these names
    texts = {name: text for text, name in stand_in.items()}
    values = {name: pd.Categorical(["a", "b"]) if text in spanning else [0.0, 1.0] for name, text in texts.items()}
    terms = [Term([TheirFactor(stand_in[text], eval_method="lookup") for text in term]) for term in formula.terms]
    if formula.intercept:
        terms.insert(0, Term([TheirFactor("1", eval_method="literal")]))
    matrix = formulaic.Formula(terms).get_model_matrix(pd.DataFrame(values, index=range(2)), context={})
    scoped = (scoped_term for term in matrix.model_spec.structure or () for scoped_term in term.scoped_terms)
    return [[(texts[factor.factor.expr], factor.reduced) for factor in term.factors] for term in scoped]


def _factor(factor: TheirFactor) -> Factor:
    """Our reading of a factor that formulaic has split off."""
    text = factor.expr
    if factor.eval_method is TheirFactor.EvalMethod.LOOKUP:
        return Factor(text, "plain", Node("name", value=text), {})
    try:
        if factor.eval_method is TheirFactor.EvalMethod.LITERAL:
            raise LmsparkError("a number is no term. To multiply, write I(2 * x)")
        code = _BACKTICKS.sub(lambda found: found[1] or f"Q({found[2]!r})", text)
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(code.strip(), mode="eval").body
        if isinstance(tree, ast.Call) and (kind := _CALLS.get(_called(tree))) and tree.args:
            return Factor(text, kind, _node(tree.args[0], 0), _options(kind, tree))
        return Factor(text, "plain", _node(tree, 0), {})
    except LmsparkError as error:
        ending = "" if str(error).endswith((".", "?")) else "."
        raise LmsparkError(f"In {text}: {error}{ending}") from None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise LmsparkError(f"{text} cannot be read. Check its brackets and quotes.") from None


def _called(call: ast.Call) -> str:
    """The name of the function that is called, without NumPy's prefix."""
    return ast.unparse(call.func).removeprefix("np.")


def _node(tree: ast.expr, depth: int) -> Node:
    """Our tree for Python's, if it has only the operations that are allowed."""
    if depth > _MAX_DEPTH:
        raise LmsparkError(f"it nests over {_MAX_DEPTH} deep, which is the limit. Move some of it to [derive]")

    def of(op: str, *args: ast.expr) -> Node:
        return Node(op, tuple(_node(arg, depth + 1) for arg in args))

    known = OPERATORS | TRUTHS
    match tree:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
            return Node("name", value=name)
        case ast.Constant(int(number) | float(number)) if isfinite(number):
            return Node("literal", value=float(number))
        case ast.Compare(left, [ast.Eq() | ast.NotEq() as test], [ast.Constant(str(text))]):
            if (same := of(IS_TEXT, left)._replace(value=text)).args[0].op == "name":
                return same if isinstance(test, ast.Eq) else Node("Invert", (same,))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op).__name__ in known:
            return of(type(op).__name__, left, right)
        case ast.UnaryOp(unary, operand) if type(unary).__name__ in known:
            return of(type(unary).__name__, operand)
        case ast.Call(_, args, keywords):
            if (name := _called(tree)) in _CALLS:
                raise LmsparkError(f"{name}() needs a value, and cannot stand inside another function")
            if name not in (*FUNCTIONS, *SCALINGS):
                raise LmsparkError(f"{name}() is not allowed. {suggest(name, [*FUNCTIONS, *SCALINGS, *_CALLS])}")
            if keywords:
                raise LmsparkError(f"{name}() takes no options")
            if len(args) != (count := getattr(FUNCTIONS.get(name), "nin", 1)):
                raise LmsparkError(f"{name}() takes {'one value' if count == 1 else 'two'}")
            return of(name, *args)._replace(value=ast.unparse(tree) if name in SCALINGS else None)
    raise LmsparkError(f"{ast.unparse(tree)} is not allowed. Use arithmetic and comparisons, or [derive]")


def _options(kind: str, call: ast.Call) -> dict[str, Any]:
    """A call's options by name, with the defaults of those that it leaves out."""
    defaults = BASES[kind].options
    given = dict(zip(defaults, call.args[1:], strict=False)) | {str(key.arg): key.value for key in call.keywords}
    if len(given) < len(call.args) - 1 + len(call.keywords):
        raise LmsparkError("it has too many arguments. Name each option once")
    if unknown := given.keys() - defaults.keys():
        raise LmsparkError(f"it has no option {min(unknown)}. {suggest(min(unknown), defaults)}")
    options = dict(defaults) | {key: _constant(key, value) for key, value in given.items()}
    BASES[kind].check(options)
    return options


def _constant(key: str, tree: ast.expr) -> Any:
    """An option's value, which must be written out. For `contrasts` it is the base level."""
    if key == "contrasts":
        if ast.unparse(getattr(tree, "func", tree)) not in ("contr.treatment", "Treatment"):
            raise LmsparkError("only treatment contrasts are known. Write, say, contr.treatment('CA')")
        bases = [*tree.args, *(keyword.value for keyword in tree.keywords)] if isinstance(tree, ast.Call) else []
        return _constant("the base", bases[0]) if bases else None
    match tree:
        case ast.Constant(value) if value is None or isinstance(value, str | int | float):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(int(number) | float(number))):
            return -number
        case ast.List(items) | ast.Tuple(items):
            return [_constant(key, item) for item in items]
    raise LmsparkError(f"{key} must be written out, as a number, a text or a list")
