"""A source's cells as the raw rows that cleaning takes."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._arrays.coded import compact, plain, whole
from lmspark._errors import LmsparkError
from lmspark._schemas.names import SURVIVAL
from lmspark._sources.batches import Batch, batches
from lmspark._sources.failed_formulas import UNREADABLE_ID, failed_formulas_notice
from lmspark._sources.files.cells import Span, quoted
from lmspark._sources.postal_codes import freddie_zip3, has_freddie_postal_codes
from lmspark._sources.raw import (
    AFTER_THROUGH,
    FILTERED,
    LEFT_OUT,
    MOVED_SCORE,
    TEST,
    TEST_NUMBER,
    TEST_TEXT,
    TIMES,
    UNREADABLE,
    stored_as,
)
from lmspark._sources.recognising.layouts import FEW_VALUES, MASKS_BALANCE, NOT_AVAILABLE, RATES
from lmspark._sources.source import Options, Source
from lmspark._sources.statuses import agency_status, censoring_status, own_status
from lmspark._spelling.moments import Moments
from lmspark._spelling.sheet_errors import blank_sheet_errors
from lmspark._spelling.timespans import Timespans
from lmspark._spelling.values import (
    as_text,
    coded_by_value,
    distinct,
    each,
    floats,
    numbers,
    status_word,
    text_or_codes,
    texts,
    trimmed,
)
from lmspark._time.months import FIRST_DAY, LAST_DAY

MAX_UNREADABLE = 0.01
_EXAMPLES = 3
_LONGEST_LIKELY = 600  # months
_LATE = "Late"  # marks a row after `through`


@dataclass
class Reading:
    """What reading met, besides rows."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)  # of unreadable rows
    notices: set[str] = field(default_factory=set)
    last_day: int = FIRST_DAY  # whatever `through` is
    failed_formulas: Counter[tuple[str, str]] = field(default_factory=Counter)  # by file and column

    def merge(self, other: "Reading") -> None:
        self.counts += other.counts
        self.examples = sorted(self.examples + other.examples)[:_EXAMPLES]
        outdated = self._formula_notices() | other._formula_notices()
        self.failed_formulas += other.failed_formulas
        self.notices |= other.notices
        self.notices -= outdated
        self.notices |= self._formula_notices()
        self.last_day = max(self.last_day, other.last_day)

    def _formula_notices(self) -> set[str]:
        return {failed_formulas_notice(file, column, count) for (file, column), count in self.failed_formulas.items()}

    def check(self) -> None:
        bad, rows = (
            self.counts["rows_unreadable"],
            self.counts["rows_read"] - self.counts["rows_filtered"] - self.counts["rows_after_through"],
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
        before = self.source.rows_before.get(span, 0)
        for batch in batches(self.source, reading.notices, span, self._by_value()):
            failed = {(self.source.entry.name, column): count for column, count in batch.failed_formulas.items()}
            reading.merge(Reading(failed_formulas=Counter(failed)))
            rows = pa.concat_tables(self._parts(batch, reading, before), promote_options="default")
            rows = self._counted(rows, reading)
            if len(batch.filtered):
                reading.counts.update(rows_read=len(batch.filtered), rows_filtered=len(batch.filtered))
                rows = _with_left_out(rows, self._ids_of(batch.filtered, ~batch.is_kept, before), FILTERED)
            before += batch.rows
            if len(rows):
                yield rows

    def _by_value(self) -> set[int]:
        """The positions whose distinct cells are read, rather than all."""
        source = self.source
        roles = ("id", "status", "censored", *("month", "age") * source.is_panel)
        few = [name for name in source.covariates if self._is_coded(name)]
        at = {source.roles[role] for role in roles if role in source.roles} | {source.covariates[name] for name in few}
        if source.spread:
            at.add(source.spread.name_position)
        return at - {source.roles[role] for role in source.time_roles if role not in roles}

    def _is_coded(self, name: str) -> bool:
        return self.types.get(name) == pa.string() or (self.source.agency and name in FEW_VALUES)

    def _parts(self, batch: Batch, reading: Reading, before: int) -> Iterator[pa.Table]:
        source = self.source
        yield self._read(batch.table, self._ids_of(batch.table, batch.is_kept, before), batch.faults, reading)
        if batch.misfits and source.dialect:
            delimiter, width, at = source.dialect.delimiter, source.dialect.width, source.roles.get("id")
            if at is None:
                ids = pa.array(np.arange(len(batch.is_kept), batch.rows) + before + 1)
            else:
                ids = pa.array([row[at] if at < min(len(row), width) else "" for row in batch.misfits])
            faults = [f"{len(row)} fields, not {width}: {quoted(row, delimiter)}" for row in batch.misfits]
            yield pa.table({"id": self._ids(blank_sheet_errors(ids)), UNREADABLE: faults})

    def _ids_of(self, table: pa.Table, is_among: np.ndarray, before: int) -> pa.Array:
        """The ids of those rows of a batch that `is_among` marks. A file without ids has its rows numbered."""
        if "id" in self.source.roles:
            return self._ids(whole(table[str(self.source.roles["id"])]))
        return self._ids(pa.array(np.flatnonzero(is_among) + before + 1))

    def _ids(self, cells: pa.Array) -> pa.Array:
        def tidy(values: pa.Array) -> pa.Array:
            if not self.source.agency:
                return trimmed(values, ("",))
            ids = trimmed(values)
            if pc.all(pc.ascii_is_alnum(ids)).as_py():
                return ids
            if lost := ids.filter(pc.match_substring_regex(ids, r"^\d([.,]\d+)?[eE]\+\d+$")).to_pylist():
                raise LmsparkError(
                    f"{self.source.entry.name} has ids such as {lost[0]}: a spreadsheet has rounded them. "
                    "Use the file as it was downloaded."
                )
            # A tool that took the id for a number may have given it decimals or thousands marks.
            ids = pc.replace_substring_regex(ids, r"^([\d,. \xa0]+)[.,]00?$", r"\1")
            grouped = pc.match_substring_regex(ids, r"^\d{1,3}([,. \xa0]\d{3})+$")
            return pc.if_else(grouped, pc.replace_substring_regex(ids, r"\D", ""), ids)

        return coded_by_value(text_or_codes(cells), tidy)

    def _read(self, table: pa.Table, ids: pa.Array, faults: pa.Array | None, reading: Reading) -> pa.Table:
        source = self.source
        cells = {role: whole(table[str(at)]) for role, at in source.roles.items() if role != "id"}
        no_status = pa.nulls(len(ids), pa.dictionary(pa.int32(), pa.string()))
        columns, unread = {"id": ids, "status": no_status}, dict[str, pa.Array]()
        if role := source.status_role:
            status = agency_status if source.agency else censoring_status if role == "censored" else own_status
            columns["status"] = coded_by_value(
                text_or_codes(cells[role]), each(lambda t: status(status_word(t), source.events), pa.string())
            )
        elif source.implied_status:
            columns["status"] = pa.DictionaryArray.from_arrays(np.zeros(len(ids), np.int32), [source.implied_status])
        if not source.is_panel:
            for role in source.time_roles:
                columns[TIMES[role]], unread[role] = self._times(role, cells[role], columns, reading)
            if source.kind == "spells" and "start" in cells and "start" not in source.numeric:
                columns |= self._late(np.floor(floats(columns[TIMES["start"]])), reading)
        elif "month" in cells:
            columns |= self._steps(cells["month"], reading)
            unread = {"month": columns["month"].is_null(), source.status_role or "": columns["status"].is_null()}
            columns["age"] = pa.array(np.zeros(len(ids), np.int32))
        if "age" in cells:
            age = partial(_age, most=(source.grain or self.options.step).oldest)
            ages = distinct(text_or_codes(cells["age"]))
            values = each(age, pa.int32())(ages.dictionary)
            columns["age"] = values.take(ages.indices)
            if pc.any(failed := pc.and_(values.is_null(), trimmed(ages.dictionary).is_valid())).as_py():
                unread["age"] = failed.take(ages.indices)
        for name, at in source.covariates.items():
            if name == "zip3" and has_freddie_postal_codes(source):
                columns[name] = freddie_zip3(source, table, reading.notices)
            else:
                columns[stored_as(name)] = self._covariate(name, whole(table[str(at)]), reading)
        if source.spread:
            cells["value without a test"] = whole(table[str(source.spread.value_position)])
            columns |= self._tests(whole(table[str(source.spread.name_position)]), cells["value without a test"])
            if columns[TEST].null_count:
                has_value = trimmed(cells["value without a test"]).is_valid()
                unread["value without a test"] = pc.and_(columns[TEST].is_null(), has_value)
        if source.layout == MASKS_BALANCE and "upb" in columns:
            masked = pc.and_(pc.equal(columns["upb"], 0), pc.equal(columns["status"], SURVIVAL))
            columns["upb"] = pc.if_else(masked, None, columns["upb"])
        if MOVED_SCORE in columns and columns[MOVED_SCORE].null_count == len(ids):
            del columns[MOVED_SCORE]

        fault = pa.nulls(len(ids), pa.string()) if faults is None else faults
        for role, failed in unread.items():
            if pc.any(failed).as_py():
                word = "zero-balance code" if role == "status" else role
                wrong = as_text(cells[role].filter(failed)).fill_null("")
                said = pc.binary_join_element_wise(f"unreadable {word} '", wrong, "'", "")
                fault = pc.coalesce(fault, pc.replace_with_mask(pa.nulls(len(ids), pa.string()), failed, said))
        return pa.table(columns | ({UNREADABLE: fault} if fault.null_count < len(fault) else {}))

    def _values(self, role: str, cells: pa.Array) -> np.ndarray:
        """Numbers as they are, and dates as days."""
        source = self.source
        if role in source.roles_with_units and self.options.unit:
            timespans = distinct(cells)
            counts = Timespans.of(timespans.dictionary).counted_in(self.options.unit, source.decimal)
            return np.asarray(counts[timespans.indices.to_numpy()])
        if role in source.numeric:
            return floats(numbers(cells, source.decimal)[0])
        stored = source.entry.converted or pa.types.is_timestamp(cells.type)
        days = Moments.of(cells, source.dates, stored).days(source.dates, self.options.time_zone)
        return np.where((days >= FIRST_DAY) & ((days < LAST_DAY + 1) | (role == "end")), days, np.nan)

    def _steps(self, cells: pa.Array, reading: Reading) -> dict[str, pa.Array]:
        """A panel's `month`. Numbers count calendar periods from the origin's."""
        grain, times = self.source.grain or self.options.step, distinct(cells)
        values = self._values("month", times.dictionary)
        if self.source.numeric:
            steps = values + grain.of_day(self.options.origin)
            known = (steps == np.floor(steps)) & (steps >= grain.first) & (steps <= grain.last)
            values = np.where(known, grain.first_days(np.where(known, steps, 0).astype(np.int64)), np.nan)
        steps = grain.of_days(np.floor(np.nan_to_num(values)).astype(np.int64)).astype(np.int32)
        columns = {"month": pa.array(steps, mask=np.isnan(values)), **self._late(np.floor(values), reading)}
        return {name: column.take(times.indices) for name, column in columns.items()}

    def _late(self, days: np.ndarray, reading: Reading) -> dict[str, pa.Array]:
        reading.last_day = int(np.nanmax(days, initial=reading.last_day))
        return {} if self.options.through is None else {_LATE: pa.array(days > self.options.through)}

    def _times(
        self, role: str, cells: pa.Array, columns: dict[str, pa.Array], reading: Reading
    ) -> tuple[pa.Array, pa.Array]:
        """The times of one role, with infinity for an end that is still open, and which of them are unreadable."""
        source, values = self.source, self._values(role, cells)
        unread = np.isnan(values) | ((values < 0) & (role == "duration"))
        if role == "duration" and not self.options.unit and (values > _LONGEST_LIKELY).any():
            reading.notices.add(
                f"In {source.entry.name}, {source.names[role]!r} is read as months, and goes above {_LONGEST_LIKELY}. "
                'Say what it counts: time.unit = "days", say, or "months".'
            )
        blank = trimmed(cells).is_null().to_numpy(False) if unread.any() else unread
        if source.kind == "visits" and role != "month":  # one of a subject's visits may give it
            unread &= ~blank
        elif role == "end" and role not in source.numeric:
            is_open = blank & pc.equal(columns["status"], SURVIVAL).fill_null(True).to_numpy(False)
            if is_open.any() and self.options.through is None:
                raise LmsparkError(
                    f"In {source.entry.name}, id {columns['id'][int(is_open.argmax())]} has no "
                    f"{source.names[role]} and no "
                    'event. Say when the data were taken, and such are censored then: input.through = "2024-12", say.'
                )
            values[is_open], unread[is_open] = np.inf, False
        return pa.array(values, mask=np.isnan(values)), pa.array(unread)

    def _tests(self, names: pa.Array, values: pa.Array) -> dict[str, pa.Array]:
        """Under `input.spread`, each row's covariate, and its value as a number or as text, whichever that holds."""
        assert self.source.spread
        covariates, decimal = self.source.spread.covariates, self.source.decimal

        def covariates_of(tests: pa.Array) -> pa.Array:
            return pa.array([covariates.get(test) for test in trimmed(tests, ("",)).to_pylist()], pa.string())

        tests = coded_by_value(text_or_codes(names), covariates_of)
        hold_text = [self.types[name] == pa.string() for name in tests.dictionary.to_pylist()]
        if not any(hold_text):
            return {TEST: tests, TEST_NUMBER: numbers(values, decimal)[0]}
        is_text = pa.array(hold_text).take(tests.indices)
        return {
            TEST: tests,
            TEST_NUMBER: numbers(pc.if_else(is_text, None, values), decimal)[0],
            TEST_TEXT: texts(pc.if_else(is_text, values, None)),
        }

    def _covariate(self, name: str, cells: pa.Array, reading: Reading) -> pa.Array:
        kind = pa.int64() if name == MOVED_SCORE else self.types[name]
        absent = NOT_AVAILABLE.get(name, ()) if self.source.agency else ()
        if name == "zip3" and self.source.agency:
            return coded_by_value(cells, each(lambda t: (code := _code(t, absent)) and code.zfill(3)[:3], kind))
        if kind == pa.string() and self.source.agency:
            return coded_by_value(cells, each(partial(_code, absent=absent), kind))
        if kind == pa.string():
            return texts(cells)
        read = partial(self._numbers, name, kind, absent, reading)
        return coded_by_value(cells, read) if self._is_coded(name) else read(plain(cells))

    def _numbers(
        self, name: str, kind: pa.DataType, absent: tuple[float | str, ...], reading: Reading, cells: pa.Array
    ) -> pa.Array:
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
        late_ids = rows["id"][:0]
        if _LATE in rows.column_names:
            is_late, rows = rows[_LATE].fill_null(False), rows.drop_columns(_LATE)
            if pc.any(is_late).as_py():
                late_ids, rows = rows["id"].filter(is_late), rows.filter(pc.invert(is_late))
                counts["rows_after_through"] += len(late_ids)
        if UNREADABLE in rows.column_names:
            self._count_unreadable(rows, reading)
        if rows["id"].null_count:
            counts["origination_rows_without_id" if origination else "rows_without_id"] += rows["id"].null_count
            rows = rows.filter(rows["id"].is_valid())
        return _with_left_out(rows, whole(late_ids), AFTER_THROUGH) if len(late_ids) else rows

    def _count_unreadable(self, rows: pa.Table, reading: Reading) -> None:
        """A row whose id is blank is not counted, since it is left out whatever else it holds."""
        file, faulty = self.source.entry.name, rows.filter(rows[UNREADABLE].is_valid())
        bad = faulty.filter(pc.or_(faulty["id"].is_valid(), pc.starts_with(faulty[UNREADABLE], UNREADABLE_ID)))
        if len(bad) and self.source.kind == "origination":
            raise LmsparkError(f"{file} has a row of {bad[UNREADABLE][0]}. Correct or remove that row.")
        reading.counts.update(rows_unreadable=len(bad))
        examples = []
        for row in bad.slice(0, _EXAMPLES).to_pylist():
            place = file if row["id"] is None else f"{file}, id {row['id']}"
            examples.append(f"{place}: {row[UNREADABLE][:160]}")
        reading.merge(Reading(examples=examples))


def _with_left_out(rows: pa.Table, ids: pa.Array, cause: int) -> pa.Table:
    """The rows, and one more for each distinct id of those that were left out."""
    distinct_ids = compact(ids.drop_null()).dictionary
    marks = pa.table({"id": distinct_ids.dictionary_encode(), LEFT_OUT: np.full(len(distinct_ids), cause, np.int8)})
    return pa.concat_tables([rows, marks], promote_options="default")


def _age(text: str, most: int) -> int | None:
    whole = re.fullmatch(r"([-+]?[0-9]{1,5})([.,]0*)?", text.replace("−", "-"))
    return int(whole[1]) if whole and abs(int(whole[1])) <= most else None


def _code(text: str, absent: tuple[float | str, ...]) -> str | None:
    """An agency's code in upper case, with 01, 1 and 1.0 alike."""
    code = re.sub(r"^(-\d+)[.,]0+$", r"\1", status_word(text).upper())
    return code if code and code not in absent else None
