"""The ways to spread one value over columns. Each equals formulaic's function of that name, inside its knots.

A state is what was learnt from the fitted rows: lists of numbers or of levels, by name, as JSON holds them.
"""

from collections.abc import Mapping
from math import isfinite
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lmspark._errors import LmsparkError, suggest

MAX_COLUMNS = 500
Options = Mapping[str, Any]
State = Mapping[str, list[Any]]


class ValueCounts(NamedTuple):
    """A factor's distinct values in order, and on how many rows each is."""

    values: np.ndarray
    rows: np.ndarray

    def quantiles(self, count: int) -> list[float]:
        """That many inner quantiles, as NumPy gives them from the rows themselves."""
        rows_so_far = np.cumsum(self.rows)
        rank = np.linspace(0, 1, count + 2)[1:-1] * (rows_so_far[-1] - 1)
        low = self.values[np.searchsorted(rows_so_far, np.floor(rank), "right")]
        high = self.values[np.searchsorted(rows_so_far, np.ceil(rank), "right")]
        return [*map(float, low + (high - low) * (rank % 1))]

    def between(self, low: float, high: float) -> "ValueCounts":
        inside = (self.values >= low) & (self.values <= high)
        if low >= high or not inside.any():
            raise LmsparkError("It has fewer than two values within its bounds. Leave it out.")
        return ValueCounts(self.values[inside], self.rows[inside])


class Plain:
    """A value as one column. The other bases override what they do differently."""

    options: ClassVar[Options] = {}  # with their defaults, in the order of the arguments

    def check(self, options: Options) -> None:
        """Refuse options that make no sense."""
        pass

    def learn(self, options: Options, counts: ValueCounts) -> State:
        """The state, from the values that the fitted rows have."""
        return {}

    def check_state(self, options: Options, state: State) -> None:
        """Refuse a saved state that `learn` could not have given."""

    def labels(self, options: Options, state: State) -> list[str]:
        """A name for each column."""
        return [""]

    def dropped(self, options: Options, state: State) -> int | None:
        """The column to leave out beside an intercept, if its columns add up to one."""
        return None

    def columns(self, options: Options, state: State, x: np.ndarray) -> np.ndarray:
        """The columns as [column, value], for values `x` in one dimension."""
        return x[None]


class Levels(Plain):
    """A column for each level, which is 1 on its rows. A value `x` is a level's position."""

    options: ClassVar[Options] = {"contrasts": None, "levels": None}

    def check(self, options: Options) -> None:
        levels = options["levels"]
        if levels is not None and not (
            isinstance(levels, list)
            and (all(map(_is_number, levels)) or all(isinstance(level, str) for level in levels))
            and len(set(levels)) == len(levels) > 1
        ):
            raise LmsparkError("levels needs a list of distinct texts or numbers")

    def learn(self, options: Options, counts: ValueCounts) -> State:
        levels = options.get("levels") or counts.values.tolist()
        if not 2 <= len(levels) <= MAX_COLUMNS:
            fix = "Leave it out." if len(levels) < 2 else "Group them in [derive]."
            raise LmsparkError(f"It needs 2 to {MAX_COLUMNS} levels, and the fitted rows have {len(levels):,}. {fix}")
        if (base := options.get("contrasts")) is not None and base not in levels:
            raise LmsparkError(f"The fitted rows have no level {base!r}. {suggest(str(base), map(str, levels))}")
        return {"levels": levels}

    def check_state(self, options: Options, state: State) -> None:
        levels = state.get("levels", [])
        if len(levels) < 2 or len(set(levels)) < len(levels):
            raise LmsparkError("there are not two or more distinct levels")
        if options.get("contrasts") not in (None, *levels):
            raise LmsparkError("the base is not among the levels")

    def labels(self, options: Options, state: State) -> list[str]:
        return [*map(str, state["levels"])]

    def dropped(self, options: Options, state: State) -> int | None:
        return 0 if options.get("contrasts") is None else state["levels"].index(options["contrasts"])

    def columns(self, options: Options, state: State, x: np.ndarray) -> np.ndarray:
        return np.equal.outer(np.arange(len(state["levels"])), x).astype(float)


class BSpline(Plain):
    """B-splines, which hold their value past the outer knots."""

    options: ClassVar[Options] = {
        "df": None, "knots": None, "degree": 3, "include_intercept": False, "lower_bound": None, "upper_bound": None,
        "extrapolation": "clip",
    }  # fmt: skip

    def check(self, options: Options) -> None:
        _check_whole(options, "degree", 0, 10)
        _check_spline(options, max(1, self._columns_without_knots(options)))

    def _columns_without_knots(self, options: Options) -> int:
        degree: int = options["degree"]
        return degree + 1 if options["include_intercept"] else degree

    def _first_column(self, options: Options) -> int:
        return 0 if options["include_intercept"] else 1

    def learn(self, options: Options, counts: ValueCounts) -> State:
        inner = options["df"] - self._columns_without_knots(options) if options["df"] else 0
        return {"knots": _knots(options, counts, inner)}

    def check_state(self, options: Options, state: State) -> None:
        _check_knots(options, state)

    def labels(self, options: Options, state: State) -> list[str]:
        return [*map(str, range(self._first_column(options), len(state["knots"]) + options["degree"] - 1))]

    def dropped(self, options: Options, state: State) -> int | None:
        return 0 if options["include_intercept"] else None

    def columns(self, options: Options, state: State, x: np.ndarray) -> np.ndarray:
        """The columns, by the recursion of Cox and de Boor. `splines` is [spline, value]."""
        degree, outer = options["degree"], np.array(state["knots"], float)
        knots, x = np.pad(outer, degree, "edge")[:, None], x.clip(outer[0], outer[-1])
        piece = np.searchsorted(outer[1:-1], x, "right") + degree
        splines = np.equal.outer(np.arange(len(knots) - 1), piece).astype(float)
        for order in range(1, degree + 1):
            width = knots[order:] - knots[:-order]
            rising = (x - knots[:-order]) * np.divide(1, width, out=0 * width, where=width > 0)
            splines = rising[:-1] * splines[:-1] + (1 - rising[1:]) * splines[1:]
        return splines[self._first_column(options) :]


class NaturalSpline(Plain):
    """A natural cubic spline, with a column for its value at each knot."""

    options: ClassVar[Options] = {
        "df": None, "knots": None, "lower_bound": None, "upper_bound": None, "constraints": None,
        "extrapolation": "clip",
    }  # fmt: skip

    def check(self, options: Options) -> None:
        _check_spline(options, 2)
        if options["constraints"] not in (None, "center") or not (options["df"] or options["knots"]):
            raise LmsparkError("write it as cr(x, df=4, constraints='center'), or with knots in place of df")

    def learn(self, options: Options, counts: ValueCounts) -> State:
        inner = 0
        if options["df"]:
            inner = options["df"] - 1 if options["constraints"] else options["df"] - 2  # centring takes a column
        knots = _knots(options, counts._replace(rows=np.ones(len(counts.values))), inner)
        if not options["constraints"]:
            return {"knots": knots}
        means = self.columns(options, {"knots": knots}, counts.values) @ counts.rows / counts.rows.sum()
        return {"knots": knots, "means": means.tolist()}

    def check_state(self, options: Options, state: State) -> None:
        _check_knots(options, state)
        if options["constraints"]:
            _saved_numbers(state, "means", len(state["knots"]))
        elif "means" in state:
            raise LmsparkError("there are means, and the spline is not centred")

    def labels(self, options: Options, state: State) -> list[str]:
        count = len(state["knots"]) - 1 if "means" in state else len(state["knots"])
        return [str(number) for number in range(1, count + 1)]

    def columns(self, options: Options, state: State, x: np.ndarray) -> np.ndarray:
        knots = np.array(state["knots"], float)
        gaps, x = np.diff(knots), x.clip(knots[0], knots[-1])
        # Both are [column, knot]: each column's value at each knot, and its second derivative there.
        values = np.eye(len(knots))
        bends = np.zeros_like(values)
        off_diagonal = np.diag(gaps[1:-1] / 6, 1)[: len(gaps) - 1, : len(gaps) - 1]
        system = np.diag((gaps[:-1] + gaps[1:]) / 3) + off_diagonal + off_diagonal.T
        bends[:, 1:-1] = np.linalg.solve(system, np.diff(np.diff(values) / gaps).T).T
        left = np.searchsorted(knots[1:-1], x, "right")  # the knot before each value
        share = (x - knots[left]) / gaps[left]
        splines = sum(
            values[:, knot] * nearness + bends[:, knot] * ((nearness**3 - nearness) * gaps[left] ** 2 / 6)
            for knot, nearness in ((left, 1 - share), (left + 1, share))
        )
        if "means" in state:
            splines = np.linalg.qr(np.array(state["means"])[:, None], "complete")[0][:, 1:].T @ splines
        return np.asarray(splines)


class Polynomial(Plain):
    """Powers that are orthonormal on the fitted rows, by the three-term recurrence, unless they are `raw`."""

    options: ClassVar[Options] = {"degree": 1, "raw": False}

    def check(self, options: Options) -> None:
        _check_whole(options, "degree", 1, 10)

    def learn(self, options: Options, counts: ValueCounts) -> State:
        x, rows = counts
        if len(x) <= options["degree"]:
            raise LmsparkError(f"The fitted rows have only {len(x)} values of it. Lower its degree.")
        centres, norms = list[float](), list[float]()
        before, now = np.zeros_like(x), np.ones_like(x)  # the last two monic polynomials, at each value
        for _ in range(options["degree"] + 1):
            norms.append(float(rows @ now**2))
            centres.append(float(rows @ (x * now**2)) / norms[-1])
            before, now = now, (x - centres[-1]) * now - norms[-1] / norms[max(len(norms) - 2, 0)] * before
        return {"centres": centres, "norms": norms}

    def check_state(self, options: Options, state: State) -> None:
        _saved_numbers(state, "centres", options["degree"] + 1)
        if min(_saved_numbers(state, "norms", options["degree"] + 1)) <= 0 and not options["raw"]:
            raise LmsparkError("the norms are not all positive")

    def labels(self, options: Options, state: State) -> list[str]:
        first = 0 if options["raw"] else 1
        return [str(first + index) for index in range(options["degree"])]

    def columns(self, options: Options, state: State, x: np.ndarray) -> np.ndarray:
        if options["raw"]:
            return x ** np.arange(1, options["degree"] + 1)[:, None]
        monic, norms = [np.zeros_like(x), np.ones_like(x)], state["norms"]
        for degree in range(options["degree"]):
            ratio = norms[degree] / norms[max(degree - 1, 0)]
            monic.append((x - state["centres"][degree]) * monic[-1] - ratio * monic[-2])
        return np.asarray(np.array(monic[2:]) / np.sqrt(norms[1:])[:, None])


BASES = {"plain": Plain(), "levels": Levels(), "bs": BSpline(), "cr": NaturalSpline(), "poly": Polynomial()}


def scaling(op: str, counts: ValueCounts) -> State:
    """The state of center, scale or standardize: the mean to take off, and the number to divide by."""
    count = counts.rows.sum()
    mean = float(counts.values @ counts.rows / count)
    divisor = count - 1 if op == "scale" else count
    sd = float(np.sqrt((counts.values - mean) ** 2 @ counts.rows / max(divisor, 1)))
    return {"scaling": [mean, 1.0 if op == "center" else sd or 1.0]}


def check_scaling(state: State) -> None:
    """Refuse a saved state that `scaling` could not have given."""
    _, sd = _saved_numbers(state, "scaling", 2)
    if sd <= 0:
        raise LmsparkError("the scaling's standard deviation is not positive")


def _saved_numbers(state: State, key: str, count: int | None = None) -> list[float]:
    """The list under `key`, which must hold numbers alone, and `count` of them if that is given."""
    if key not in state:
        raise LmsparkError(f"the key {key} is missing")
    if not all(type(value) in (int, float) for value in state[key]):
        raise LmsparkError(f"{key} holds something other than numbers")
    if count is not None and len(state[key]) != count:
        raise LmsparkError(f"{key} has too few or too many numbers")
    return state[key]


def _check_knots(options: Options, state: State) -> None:
    knots = _saved_numbers(state, "knots")
    if len(knots) < 2 or not _in_order(options, knots):
        raise LmsparkError("the knots do not rise")
    bounds = {"lower_bound": knots[0], "upper_bound": knots[-1]}
    other_bound = any(options[key] is not None and float(options[key]) != knot for key, knot in bounds.items())
    if other_bound or (options["knots"] and sorted(map(float, options["knots"])) != knots[1:-1]):
        raise LmsparkError("the knots are not those of the formula")


def _in_order(options: Options, knots: list[float]) -> bool:
    """Whether the knots rise. Inner ones may repeat, except in a natural spline."""
    may_repeat = "constraints" not in options
    rising = knots == sorted(knots) and knots[0] < knots[1] and knots[-2] < knots[-1]
    return rising and (may_repeat or len(set(knots)) == len(knots))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and isfinite(value)


def _check_whole(options: Options, key: str, low: int, high: int) -> None:
    if type(options[key]) is not int or not low <= options[key] <= high:
        raise LmsparkError(f"{key} must be a whole number from {low} to {high}")


def _check_spline(options: Options, least: int) -> None:
    knots, bounds = options["knots"], [options[key] for key in ("lower_bound", "upper_bound")]
    if options["df"] is not None:
        _check_whole(options, "df", least, 100)
    if knots is not None and (options["df"] or not isinstance(knots, list) or not all(map(_is_number, knots))):
        raise LmsparkError("give either df, or knots as a list of numbers")
    if not all(bound is None or _is_number(bound) for bound in bounds):
        raise LmsparkError("a bound must be a number")
    if options["extrapolation"] != "clip":
        raise LmsparkError("past its outer knots a spline always holds its value. Leave out extrapolation")


def _knots(options: Options, counts: ValueCounts, inner: int) -> list[float]:
    """The outer knots, and between them those of the options, or else `inner` quantiles."""
    low = float(counts.values[0] if options["lower_bound"] is None else options["lower_bound"])
    high = float(counts.values[-1] if options["upper_bound"] is None else options["upper_bound"])
    knots = [low, *sorted(map(float, options["knots"] or counts.between(low, high).quantiles(inner))), high]
    if not _in_order(options, knots):
        raise LmsparkError(
            f"Its knots would be {', '.join(f'{knot:g}' for knot in knots)}, and the inner ones must lie between "
            "the outer. Lower df, or give knots."
        )
    return knots
