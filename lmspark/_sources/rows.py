"""A source's cells as the raw rows that cleaning takes."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._errors import LmsparkError
from lmspark._method.months import FIRST_MONTH, MAX_HISTORY
from lmspark._sources.cells import Cells, Span, quoted
from lmspark._sources.layouts import NOT_AVAILABLE, RATES
from lmspark._sources.raw import UNREADABLE, stored_as
from lmspark._sources.source import Options, Source
from lmspark._sources.spells import expand_spells, spell_months
from lmspark._sources.statuses import agency_status, own_status
from lmspark._sources.values import as_text, by_value, each, numbers, status_word, texts, trimmed

MAX_UNREADABLE = 0.01
_EXAMPLES = 3


@dataclass
class Reading:
    """What reading met, besides rows."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)  # of unreadable rows
    notices: set[str] = field(default_factory=set)
    last_month: int = FIRST_MONTH  # whatever `through` is

    def merge(self, other: "Reading") -> None:
        self.counts += other.counts
        self.examples = sorted(self.examples + other.examples)[:_EXAMPLES]
        self.notices |= other.notices
        self.last_month = max(self.last_month, other.last_month)

    def check(self) -> None:
        bad, rows = (
            self.counts["rows_unreadable"],
            self.counts["rows_read"] - self.counts["rows_after_through"],
        )
        if bad > MAX_UNREADABLE * rows:
            raise LmsparkError(
                f"{bad:,} of {rows:,} rows are unreadable, and the limit is {MAX_UNREADABLE:.0%}. For example:\n"
                + "".join(f"  {example}\n" for example in self.examples)
                + "Correct the file, or say how to read it with input.date_format, input.columns or input.events."
            )


@dataclass(frozen=True)
class Reader:
    source: Source
    options: Options
    types: dict[str, pa.DataType]  # of the covariates

    def rows(self, reading: Reading, span: Span = None) -> Iterator[pa.Table]:
        for cells in self.source.cells(reading.notices, span):
            rows = self._counted(pa.concat_tables(self._parts(cells, reading), promote_options="default"), reading)
            if self.source.kind == "spells":
                yield from expand_spells(rows, self.options.through)
            elif len(rows):
                yield rows

    def _parts(self, cells: Cells, reading: Reading) -> Iterator[pa.Table]:
        source, table = self.source, cells.table
        if source.dialect and source.dialect.header:  # files joined end to end repeat their header
            header = source.dialect.header
            again = [pc.equal(table[str(at)], header[at]) for at in source.roles.values() if at < len(header)]
            repeated = pc.and_(again[0], again[-1]).fill_null(False)
            table = table.filter(pc.invert(repeated)) if pc.any(repeated).as_py() else table
        ids = self._ids(table[str(source.roles["id"])].combine_chunks())
        if ids.null_count:
            filled = [trimmed(column.combine_chunks()).is_valid().to_numpy(False) for column in table.columns]
            table, ids = table.filter(np.any(filled, axis=0)), ids.filter(np.any(filled, axis=0))
        yield self._read(table, ids, reading)
        if cells.misfits and source.dialect:
            at, delimiter, width = source.roles["id"], source.dialect.delimiter, source.dialect.width
            ids = self._ids(pa.array([row[at] if at < len(row) else "" for row in cells.misfits]))
            faults = [f"{len(row)} fields, not {width}: {quoted(row, delimiter)}" for row in cells.misfits]
            yield pa.table({"id": ids, UNREADABLE: faults})

    def _ids(self, cells: pa.Array) -> pa.Array:
        def tidy(distinct: pa.Array) -> pa.Array:
            if not self.source.agency:
                return trimmed(distinct, ("",))
            ids = trimmed(distinct)
            if lost := ids.filter(pc.match_substring_regex(ids, r"^\d([.,]\d+)?[eE]\+\d+$")).to_pylist():
                raise LmsparkError(
                    f"{self.source.entry.name} has ids such as {lost[0]}: a spreadsheet has rounded them. "
                    "Use the file as it was downloaded."
                )
            # A tool that took the id for a number may have given it decimals or thousands marks.
            ids = pc.replace_substring_regex(ids, r"^([\d,. \xa0]+)[.,]00?$", r"\1")
            grouped = pc.match_substring_regex(ids, r"^\d{1,3}([,. \xa0]\d{3})+$")
            return pc.if_else(grouped, pc.replace_substring_regex(ids, r"\D", ""), ids)

        return by_value(as_text(cells), tidy)

    def _read(self, table: pa.Table, ids: pa.Array, reading: Reading) -> pa.Table:
        source = self.source
        cells = {role: as_text(table[str(at)].combine_chunks()) for role, at in source.roles.items() if role != "id"}
        columns, unread = {"id": ids}, dict[str, pa.Array]()
        if source.kind == "spells":
            columns["month"], columns["End"], unread = spell_months(cells, ids, source, self.options.origin)
        elif "month" in cells:
            columns["month"] = by_value(cells["month"], each(source.dates.month, pa.int32()))
            unread["month"] = columns["month"].is_null()
        if "status" in cells:
            status = partial(agency_status if source.agency else own_status, events=self.options.events)
            columns["status"] = by_value(cells["status"], each(lambda t: status(status_word(t)), pa.string()))
            unread["status"] = columns["status"].is_null()
            columns["age"] = pa.array(np.zeros(len(ids), np.int32))
        if "age" in cells:
            columns["age"] = by_value(cells["age"], each(_age, pa.int32()))
            unread["age"] = by_value(cells["age"], each(lambda t: bool(t) and _age(t) is None, pa.bool_()))
        for name, at in source.covariates.items():
            columns[stored_as(name)] = self._covariate(name, table[str(at)].combine_chunks(), reading)

        fault = pa.nulls(len(ids), pa.string())
        for role, failed in unread.items():
            if pc.any(failed).as_py():
                word = "zero-balance code" if role == "status" else role
                said = pc.binary_join_element_wise(f"unreadable {word} '", cells[role].fill_null(""), "'", "")
                fault = pc.coalesce(fault, pc.if_else(failed, said, None))
        return pa.table(columns | ({UNREADABLE: fault} if fault.null_count < len(fault) else {}))

    def _covariate(self, name: str, cells: pa.Array, reading: Reading) -> pa.Array:
        kind = self.types[name]
        absent = NOT_AVAILABLE.get(name, ()) if self.source.agency else ()
        if kind == pa.string():
            return by_value(cells, each(partial(_code, absent=absent), kind)) if self.source.agency else texts(cells)
        if pa.types.is_integer(cells.type):
            return cells.cast(kind, safe=False)
        decimal = self.source.decimal
        if self.source.agency and name in RATES:
            cells, decimal = pc.replace_substring(cells, ",", "."), "."
        values, others = numbers(cells, decimal)
        if others:
            reading.notices.add(f"Some {name} cells in {self.source.entry.name} are not numbers, and are null.")
        if absent:
            values = pc.if_else(pc.is_in(values, pa.array(absent, pa.float64())), None, values)
        return values.cast(kind, safe=False)

    def _counted(self, rows: pa.Table, reading: Reading) -> pa.Table:
        """Count the rows, and drop those after `through` and those without an id."""
        counts, origination = reading.counts, self.source.kind == "origination"
        counts["origination_rows" if origination else "rows_read"] += len(rows)
        for months in (rows[name] for name in ("month", "End") if name in rows.column_names):
            if (last := pc.max(months).as_py()) is not None:
                reading.last_month = max(reading.last_month, last)
        if self.options.through is not None and not origination:
            before = len(rows)
            rows = rows.filter(pc.less_equal(rows["month"], self.options.through).fill_null(True))
            counts["rows_after_through"] += before - len(rows)
        if rows["id"].null_count:
            counts["rows_without_id"] += rows["id"].null_count
            rows = rows.filter(rows["id"].is_valid())
        if UNREADABLE in rows.column_names and len(bad := rows.filter(rows[UNREADABLE].is_valid())):
            if origination:
                raise LmsparkError(
                    f"{self.source.entry.name} has a row of {bad[UNREADABLE][0]}. Correct or remove that row."
                )
            counts["rows_unreadable"] += len(bad)
            shown = bad.slice(0, _EXAMPLES).to_pylist()
            examples = [f"{self.source.entry.name}, id {row['id']}: {row[UNREADABLE][:160]}" for row in shown]
            reading.merge(Reading(examples=examples))
        return rows


def _age(text: str) -> int | None:
    whole = re.fullmatch(r"([-+]?[0-9]{1,4})([.,]0*)?", text.replace("−", "-"))
    return int(whole[1]) if whole and abs(int(whole[1])) <= MAX_HISTORY else None


def _code(text: str, absent: tuple[float | str, ...]) -> str | None:
    """An agency's code in upper case, with 01, 1 and 1.0 alike."""
    code = re.sub(r"^(-\d+)[.,]0+$", r"\1", status_word(text).upper())
    return code if code and code not in absent else None
