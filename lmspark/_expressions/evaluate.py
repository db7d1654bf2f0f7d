"""The one evaluator of expressions, on the rows of some whole loans.

Numbers, truths and dates are floats with NaN for null, and text is an Arrow array.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import whole
from lmspark._arrays.columns import count_from
from lmspark._expressions import windows
from lmspark._expressions.nodes import ROLLING, RUNNING, TEXT, CaseParts, Node
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._spelling.values import floats
from lmspark._time.axis import Axis
from lmspark._time.months import months_of_days

_ARITHMETIC: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "negative": np.negative,
    "abs": np.abs, "ln": np.log, "exp": np.exp, "sqrt": np.sqrt,
}  # fmt: skip
# The names that NumPy and Arrow both give to each comparison.
_COMPARE = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}


@dataclass(frozen=True)
class HistoryRows:
    """Unbroken histories, one after another. The arrays have a value for each loan, in step numbers."""

    axis: Axis
    origination: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    start_day: np.ndarray | None  # the real one, where ages count from it
    fixed: Mapping[str, Any]  # Arrow columns with a value for each loan
    monthly: Mapping[str, Any]  # and with one for each row


class Evaluation:
    """A program's values on some histories. All its definitions are evaluated when the first is asked for."""

    def __init__(self, program: Program, rows: HistoryRows, series: Mapping[str, Lookup]) -> None:
        self._program = program
        self._rows = rows
        self._series = series
        self._values: dict[str, Any] = {}  # of the definitions, and of the input's columns once they are read
        self._regions: dict[str, np.ndarray] = {}  # by series, each row's region
        self._unknown_regions: dict[str, set[str]] = {}
        self._is_evaluated = False

    def column(self, name: str) -> pa.Array:
        """A definition's value in each row."""
        self._evaluate_definitions()
        values = self._values[name]
        return values if isinstance(values, pa.Array) else pa.array(values + 0.0, from_pandas=True)  # no -0.0

    def holds(self, condition: Node) -> np.ndarray:
        """For each row, whether a condition is true, and not false or null."""
        self._evaluate_definitions()
        return _true(self._value(condition, as_text=False))

    @property
    def unknown_regions(self) -> dict[str, set[str]]:
        """By series, the regions of these rows for which it has no values."""
        self._evaluate_definitions()
        return self._unknown_regions

    def _evaluate_definitions(self) -> None:
        if not self._is_evaluated:
            for name, node in self._program.definitions.items():
                self._values[name] = self._value(node, as_text=node.kind == TEXT)
            self._is_evaluated = True

    @cached_property
    def _lengths(self) -> np.ndarray:
        return self._rows.exit - self._rows.entry + 1

    @cached_property
    def _place(self) -> np.ndarray:
        """Each row's number within its loan, from 0."""
        return count_from(np.zeros_like(self._lengths), self._lengths).astype(np.int32)

    @cached_property
    def _steps(self) -> np.ndarray:
        return self._rows.entry.repeat(self._lengths) + self._place

    @cached_property
    def _loan(self) -> np.ndarray:
        return np.arange(len(self._lengths)).repeat(self._lengths)

    @cached_property
    def _months(self) -> np.ndarray:
        """The calendar month from which each row takes a series."""
        starts = self._rows.start_day
        return self._rows.axis.macro_months(self._steps, None if starts is None else starts[self._loan])

    def _input(self, name: str) -> Any:
        """A column of the histories, or our own `month` or `age`, in each row."""
        rows = self._rows
        if name == "month":
            return rows.axis.step.first_days(self._steps).astype(float)
        if name == "age" and name not in rows.fixed:
            return (self._steps - rows.origination[self._loan]).astype(float)
        column = whole(rows.fixed[name] if name in rows.fixed else rows.monthly[name])
        if pa.types.is_string(column.type):
            return column.take(self._loan) if name in rows.fixed else column
        values = _finite(floats(column.cast(pa.float64(), safe=False)))
        return values.repeat(self._lengths) if name in rows.fixed else values

    def _of_series(self, name: str, months: np.ndarray) -> np.ndarray:
        """A series in each row's region, in a month for each row."""
        series = self._series[name]
        if name not in self._regions:
            regions = None
            if by := self._program.definitions[name].args:
                regions = self._value(by[0], as_text=by[0].kind == TEXT)
            self._regions[name], self._unknown_regions[name] = series.find(regions, len(months))
        return series.at(self._regions[name], months)

    def _value(self, node: Node, as_text: bool) -> Any:
        """A node's value in each row. A null is given as text where text is wanted."""
        if as_text and node.kind != TEXT:
            return pa.nulls(len(self._place), pa.string())
        with np.errstate(all="ignore"):
            return self._evaluate(node)

    def _evaluate(self, node: Node) -> Any:
        op, rows = node.op, len(self._place)
        if op == "literal":
            return pa.repeat(node.value, rows) if node.kind == TEXT else np.full(rows, node.value, float)
        if op == "name":
            name = str(node.value)
            if name not in self._values:
                self._values[name] = self._input(name)
            return self._values[name]
        if op == "series":
            return self._of_series(str(node.value), self._months)
        if op == "at_origination":
            months = self._rows.axis.macro_months(self._rows.origination, self._rows.start_day)
            return self._of_series(str(node.args[0].value), months.repeat(self._lengths))
        if op in ("case", "case of"):
            return self._case(node)

        as_text = _any_is_text(node.args)
        first = self._value(node.args[0], as_text)
        others = (self._value(arg, as_text) for arg in node.args[1:])  # one at a time, since a list may be long
        if op in _ARITHMETIC:
            return _finite(_ARITHMETIC[op](first, *others))
        if op in _COMPARE:
            return _compare(op, first, next(others))
        if op in ("and", "or", "in", "between", "not", "is null"):
            return _logic(op, first, others)
        if op in ("coalesce", "least", "greatest"):
            return reduce(lambda this, that: _either(op, this, that), others, first)
        if op in ("year", "month"):
            months = months_of_days(np.nan_to_num(first).astype(np.int64))
            return np.where(np.isnan(first), np.nan, months // 12 + 1970 if op == "year" else months % 12 + 1)
        return self._looking_back(node, first)

    def _looking_back(self, node: Node, values: Any) -> Any:
        """A function of the loan's rows so far, whose argument has these values."""
        rows_back = int(node.value or 0)
        if node.op in (*RUNNING, *ROLLING):
            return _finite(windows.over(node.op.partition("_")[2], values, self._place, rows_back or None))
        if node.op == "lag":
            return _take(values, windows.earlier(self._place, rows_back))
        find = windows.first_known if node.op == "first" else windows.last_known
        return _take(values, find(self._place, _known(values)))

    def _case(self, node: Node) -> Any:
        """The branches are tried from the last to the first, so that the first which holds wins."""
        case, gives_text = CaseParts.of(node), node.kind == TEXT
        tests_text = _any_is_text(case.tests if case.subject is None else [case.subject, *case.tests])
        result = self._value(case.otherwise, gives_text)
        subject = None if case.subject is None else self._value(case.subject, tests_text)
        for test, then in zip(reversed(case.tests), reversed(case.results), strict=True):
            tested = self._value(test, tests_text)
            holds = _true(tested if subject is None else _compare("=", subject, tested))
            result = _choose(holds, self._value(then, gives_text), result)
        return result


def _any_is_text(nodes: Iterable[Node]) -> bool:
    return any(node.kind == TEXT for node in nodes)


def _finite(values: np.ndarray) -> np.ndarray:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _known(values: Any) -> np.ndarray:
    return np.asarray(values.is_valid() if isinstance(values, pa.Array) else ~np.isnan(values))


def _true(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(values) > 0)


def _choose(test: np.ndarray, this: Any, that: Any) -> Any:
    return pc.if_else(test, this, that) if isinstance(this, pa.Array) else np.where(test, this, that)


def _take(values: Any, rows: np.ndarray) -> Any:
    """The values of these rows, with null for a row of -1."""
    if isinstance(values, pa.Array):
        return values.take(pa.array(rows, mask=rows < 0))
    return np.append(values, np.nan)[rows]


def _compare(op: str, this: Any, that: Any) -> np.ndarray:
    if isinstance(this, pa.Array):
        return floats(getattr(pc, _COMPARE[op])(this, that))
    return np.where(np.isnan(this) | np.isnan(that), np.nan, getattr(np, _COMPARE[op])(this, that))


def _either(op: str, this: Any, that: Any) -> Any:
    """`coalesce`, `least` or `greatest` of two values, each of which passes over a null."""
    takes_that = ~_known(this)
    if op != "coalesce":
        takes_that |= _true(_compare("<" if op == "least" else ">", that, this))
    return _choose(takes_that, that, this)


def _both(this: np.ndarray, that: np.ndarray) -> np.ndarray:
    """SQL's `and`: false beats null, and null beats true."""
    return np.where((this == 0) | (that == 0), 0.0, np.where(np.isnan(this) | np.isnan(that), np.nan, 1.0))


def _any(this: np.ndarray, that: np.ndarray) -> np.ndarray:
    """SQL's `or`: true beats null, and null beats false."""
    return np.where(_true(this) | _true(that), 1.0, np.where(np.isnan(this) | np.isnan(that), np.nan, 0.0))


def _logic(op: str, first: Any, others: Iterator[Any]) -> np.ndarray:
    if op == "is null":
        return (~_known(first)).astype(float)
    if op == "not":
        return np.where(np.isnan(first), np.nan, first == 0)
    if op == "in":
        return reduce(_any, (_compare("=", first, other) for other in others))
    if op == "between":
        return _both(_compare(">=", first, next(others)), _compare("<=", first, next(others)))
    return (_both if op == "and" else _any)(first, next(others))
