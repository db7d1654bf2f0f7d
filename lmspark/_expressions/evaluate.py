"""The one evaluator, on the rows of some whole loans.

Numbers, truths and dates are floats with NaN for null, and text is an Arrow array.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import whole
from lmspark._arrays.columns import count_from
from lmspark._expressions import windows
from lmspark._expressions.nodes import ROLLING, RUNNING, TEXT, Node
from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._spelling.values import floats
from lmspark._time.axis import Axis
from lmspark._time.months import months_of_days

_PLAIN: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "negative": np.negative,
    "abs": np.abs, "ln": np.log, "exp": np.exp, "sqrt": np.sqrt,
}  # fmt: skip
_COMPARE = {"=": "equal", "<>": "not_equal", "<": "less", "<=": "less_equal", ">": "greater", ">=": "greater_equal"}


@dataclass(frozen=True)
class HistoryRows:
    """Unbroken histories, one after another. The arrays have a value for each loan, in step numbers."""

    axis: Axis
    origination: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    start_day: np.ndarray | None
    fixed: Mapping[str, Any]  # Arrow columns
    monthly: Mapping[str, Any]  # with a value for each row


class Evaluation:
    def __init__(self, program: Program, rows: HistoryRows, series: Mapping[str, Lookup]) -> None:
        self._program, self._rows, self._series = program, rows, series
        self._lengths = rows.exit - rows.entry + 1
        self._place = count_from(0 * self._lengths, self._lengths).astype(np.int32)
        self._values: dict[str, Any] = {}
        self._regions: dict[str, np.ndarray] = {}
        self.unknown_regions: dict[str, set[str]] = {}  # by series
        for name, node in program.definitions.items():
            self._values[name] = self._as(node, node.kind)

    def column(self, name: str) -> pa.Array:
        values = self._values[name]
        return values if isinstance(values, pa.Array) else pa.array(values + 0.0, from_pandas=True)  # no -0.0

    def holds(self, condition: Node) -> np.ndarray:
        return _true(self._as(condition, ""))

    @cached_property
    def _steps(self) -> np.ndarray:
        return self._rows.entry.repeat(self._lengths) + self._place

    @cached_property
    def _loan(self) -> np.ndarray:
        return np.arange(len(self._lengths)).repeat(self._lengths)

    @cached_property
    def _months(self) -> np.ndarray:
        starts = self._rows.start_day
        return self._rows.axis.macro_months(self._steps, None if starts is None else starts[self._loan])

    def _input(self, name: str) -> Any:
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
        series, by = self._series[name], self._program.definitions[name].args
        if name not in self._regions:
            regions = self._as(by[0], by[0].kind) if by else None
            self._regions[name], self.unknown_regions[name] = series.find(regions, len(months))
        return series.at(self._regions[name], months)

    def _as(self, node: Node, kind: str) -> Any:
        """A null takes the kind that is wanted."""
        if kind == TEXT != node.kind:
            return pa.nulls(len(self._place), pa.string())
        with np.errstate(all="ignore"):
            return self._evaluate(node)

    def _alike(self, nodes: tuple[Node, ...]) -> Callable[[Node], Any]:
        kind = TEXT if any(node.kind == TEXT for node in nodes) else ""
        return lambda node: self._as(node, kind)

    def _evaluate(self, node: Node) -> Any:
        op, args, place = node.op, node.args, self._place
        value = self._alike(args)
        if op == "literal":
            return pa.repeat(node.value, len(place)) if node.kind == TEXT else np.full(len(place), node.value, float)
        if op == "name":
            name = str(node.value)
            return self._values[name] if name in self._values else self._values.setdefault(name, self._input(name))
        if op == "series":
            return self._of_series(str(node.value), self._months)
        if op == "at_origination":
            months = self._rows.axis.macro_months(self._rows.origination, self._rows.start_day)
            return self._of_series(str(args[0].value), months.repeat(self._lengths))
        if op in ("case", "case of"):
            return self._case(node)
        first, others = value(args[0]), map(value, args[1:])
        if op in _PLAIN:
            return _finite(_PLAIN[op](first, *others))
        if op in _COMPARE:
            return _compare(op, first, next(others))
        if op in ("and", "or", "in", "between", "not", "is null"):
            return _logic(op, first, others)
        if op in ("coalesce", "least", "greatest"):
            return reduce(lambda this, that: _either(op, this, that), others, first)
        if op in ("year", "month"):
            months = months_of_days(np.nan_to_num(first).astype(np.int64))
            return (months // 12 + 1970 if op == "year" else months % 12 + 1) + 0 * first
        if op in (*RUNNING, *ROLLING):
            return _finite(windows.over(op.partition("_")[2], first, place, int(node.value or 0) or None))
        if op == "lag":
            return _take(first, windows.earlier(place, int(node.value or 0)))
        return _take(first, (windows.first_known if op == "first" else windows.last_known)(place, _known(first)))

    def _case(self, node: Node) -> Any:
        has_subject = node.op == "case of"
        *pairs, otherwise = node.args[has_subject:]
        test = self._alike((*node.args[:has_subject], *pairs[::2]))
        result, subject = self._as(otherwise, node.kind), test(node.args[0]) if has_subject else None
        for when, then in zip(pairs[-2::-2], pairs[::-2], strict=True):
            holds = _true(_compare("=", subject, test(when)) if has_subject else test(when))
            result = _choose(holds, self._as(then, node.kind), result)
        return result


def _finite(values: np.ndarray) -> np.ndarray:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _known(values: Any) -> np.ndarray:
    return np.asarray(values.is_valid() if isinstance(values, pa.Array) else ~np.isnan(values))


def _true(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(values) > 0)


def _choose(test: np.ndarray, this: Any, that: Any) -> Any:
    return pc.if_else(test, this, that) if isinstance(this, pa.Array) else np.where(test, this, that)


def _take(values: Any, at: np.ndarray) -> Any:
    return values.take(pa.array(at, mask=at < 0)) if isinstance(values, pa.Array) else np.append(values, np.nan)[at]


def _compare(op: str, this: Any, that: Any) -> np.ndarray:
    if isinstance(this, pa.Array):
        return floats(getattr(pc, _COMPARE[op])(this, that))
    return np.where(np.isnan(this) | np.isnan(that), np.nan, getattr(np, _COMPARE[op])(this, that))


def _either(op: str, this: Any, that: Any) -> Any:
    better = _true(_compare("<" if op == "least" else ">", that, this)) if op != "coalesce" else False
    return _choose(~_known(this) | better, that, this)


def _both(this: np.ndarray, that: np.ndarray) -> np.ndarray:
    return np.where((this == 0) | (that == 0), 0.0, np.where(np.isnan(this) | np.isnan(that), np.nan, 1.0))


def _any(this: np.ndarray, that: np.ndarray) -> np.ndarray:
    return np.where(_true(this) | _true(that), 1.0, np.where(np.isnan(this) | np.isnan(that), np.nan, 0.0))


def _logic(op: str, first: Any, others: Any) -> np.ndarray:
    if op == "is null":
        return (~_known(first)).astype(float)
    if op == "not":
        return np.where(np.isnan(first), np.nan, first == 0)
    if op == "in":
        return reduce(_any, (_compare("=", first, other) for other in others))
    if op == "between":
        return _both(_compare(">=", first, next(others)), _compare("<=", first, next(others)))
    return (_both if op == "and" else _any)(first, next(others))
