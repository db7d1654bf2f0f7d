"""Files with more rows than their shape has: one for each endpoint, for each test, or for a value carried forward."""

import re
from typing import NamedTuple

import numpy as np

from lmspark._inspection import names
from lmspark._inspection.columns import Column, group_count, group_numbers, listed, varies_within
from lmspark._inspection.outcome import status_candidates

_MOST_ENDPOINTS = 30
_CARRIED_FORWARD = r"(?i)\b[lbw]ocf\b|carried"  # in a cell: the last, baseline or worst observation carried forward
_MARKS_DERIVED_ROWS = "^dtype$|locf|carried"  # in a column's name; DTYPE is CDISC's


class WhereGuess(NamedTuple):
    """A guess at `input.where`."""

    condition: str
    question: str
    rows: np.ndarray  # whether each is kept


class SpreadGuess(NamedTuple):
    """A guess at `input.spread`."""

    name: Column
    value: Column
    time: Column

    @property
    def is_sure(self) -> bool:
        return names.TEST.are_sure_of(self.name) and names.TEST_VALUE.are_sure_of(self.value)

    def visits(self, columns: list[Column], subject: Column) -> list[Column]:
        """The columns that have one value a visit, with one row a visit."""
        _, first_rows = np.unique(group_numbers(subject, self.time), return_index=True)
        is_first = np.isin(np.arange(len(subject.cells)), first_rows)
        others = [column for column in columns if column not in (self.name, self.value)]
        return [column.only(is_first) for column in others if not varies_within(column, subject, self.time)]


def one_endpoint(columns: list[Column], subject: Column) -> WhereGuess | None:
    """The first endpoint, if each subject has a row for each of several."""
    statuses = status_candidates(columns)
    if not statuses:
        return None
    codes = [
        column
        for column in columns
        if column not in (subject, statuses[0])
        and column.kind in ("text", "whole number")
        and 2 <= column.distinct <= _MOST_ENDPOINTS
    ]
    endpoints = [code for code in codes if code.called(names.ENDPOINT) and _tells_rows_apart(code, subject, columns)]
    if not endpoints and varies_within(statuses[0], subject) and _ends_tie_at_times(columns, subject):
        unnamed = [code for code in codes if names.TIME.rank(code) is None]
        endpoints = [code for code in unnamed if _each_has_each_once(code, subject)]
    if not endpoints:
        return None
    endpoint = min(endpoints, key=lambda column: sum(map(len, column.levels)))  # a code, rather than its label
    question = f"each subject has a row for each {endpoint.name}, and a run takes one. Is it {listed(endpoint.levels)}?"
    return WhereGuess(endpoint.equals(endpoint.levels[0]), question, endpoint.codes == 0)


def _tells_rows_apart(endpoint: Column, subject: Column, columns: list[Column]) -> bool:
    """Whether a subject has one row an endpoint, or in start-stop rows one for each endpoint and interval."""
    nearly_all = 0.98 * len(subject.cells)
    if group_count(subject, endpoint) >= nearly_all:
        return True
    starts = [column for column in columns if column.called(names.START.sure[0])]
    return any(group_count(subject, start) < nearly_all <= group_count(subject, start, endpoint) for start in starts)


def _each_has_each_once(code: Column, subject: Column) -> bool:
    rows = len(subject.cells)
    return group_count(subject, code) >= 0.98 * rows and rows >= 0.9 * subject.distinct * code.distinct


def _ends_tie_at_times(columns: list[Column], subject: Column) -> bool:
    """Whether a subject's times differ in some rows and not in others, as those of endpoints censored together do."""
    times = [column for column in columns if column.is_date or column.is_count]
    varying = [time for time in {*names.DURATION.among(times), *names.END.among(times)} if varies_within(time, subject)]
    return bool(varying) and all(group_count(subject, time) < 0.95 * len(subject.cells) for time in varying)


def measured_rows(columns: list[Column]) -> WhereGuess | None:
    """The rows that were measured, if a column marks others as made up from them."""
    for column in columns:
        if column.given.all() or not column.given.any():
            continue
        if column.called(_MARKS_DERIVED_ROWS) or any(re.search(_CARRIED_FORWARD, cell) for cell in column.levels):
            question = (
                f"rows with {listed(column.levels)} in {column.name} look carried forward or derived. "
                "Keep only those that were measured?"
            )
            return WhereGuess(f"{column.in_expression} is null", question, ~column.given)
    return None


def row_for_each_test(columns: list[Column], subject: Column) -> SpreadGuess | None:
    """The tests' names and values, if a visit has several rows and one column tells them apart."""
    times = names.TIME.among([column for column in columns if column.is_date or column.is_number])
    time = next((time for time in times if varies_within(time, subject)), times[0] if times else None)
    if time is None:
        return None
    rows = len(subject.cells)
    visits = group_count(subject, time)
    others = [column for column in columns if column not in (subject, time)]
    tests = [column for column in names.TEST.among(others) if group_count(subject, time, column) >= 1.2 * visits]
    if not tests and rows >= 1.5 * visits:
        tests = [
            column for column in others if column.kind == "text" and group_count(subject, time, column) >= 0.95 * rows
        ]
    if not tests:
        return None
    test = tests[0] if names.TEST.are_sure_of(tests[0]) else min(tests, key=lambda column: column.distinct)
    varying = [column for column in others if column is not test and varies_within(column, subject, time)]
    values = names.TEST_VALUE.among(varying) or [column for column in varying if column.is_number]
    return SpreadGuess(test, values[0], time) if values else None
