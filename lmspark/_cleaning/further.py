"""Clean only the files that have joined the input, where that gives the tables that all of it would."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lmspark._cleaning.continuing import Change, Continued, continue_loans, drop_loans, written
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._cleaning.summary import DROPPED
from lmspark._compute.packing import split_by
from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._method.coded import plain_rows
from lmspark._method.loan_counts import MAX_STATUSES
from lmspark._method.months import month_number
from lmspark._method.names import LOANS, PANEL, REJECTS
from lmspark._method.steps import MONTH
from lmspark._sources.files.streams import Entry
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.source import Source
from lmspark._sources.survey import Survey, survey
from lmspark._warehouse.slices import Slice

_MOST_ROWS = 8_000_000  # the driver holds them


class ReadAllError(Exception):
    """Why the further files are not enough."""


def survey_further(context: Context, files: Sequence[Entry], before: Mapping[str, Any], notices: list[str]) -> Survey:
    """With the stored tables' covariates. `before` has the details of the run that made those."""
    try:
        found = survey(files, context.inputs.options, notices)
    except LmsparkError:
        raise ReadAllError("it cannot be read by itself") from None
    first, axis = found.sources[0], found.timing.axis
    if not (first.is_panel and axis == context.axis and not axis.by_age and found.timing.grain == axis.step == MONTH):
        raise ReadAllError("its rows are not calendar months")
    if found.rows > _MOST_ROWS:
        raise ReadAllError(f"it has over {_MOST_ROWS:,} rows")
    fixed, monthly = (
        pa.schema([*context.warehouse.table(name).files.schema][len(ours) :])
        for name, ours in (("loans", LOANS), ("panel", PANEL))
    )
    makers = {layout.split()[0] for layout in (*before["layouts"], *(source.layout for source in found.sources))}
    fits = {*found.fixed} <= {*fixed} if first.agency else {*found.fixed} == {*fixed}
    if len(makers) > 1 or not fits or {*found.monthly} != {*monthly}:
        raise ReadAllError("its columns are not those of the earlier files")
    return replace(found, fixed=fixed, monthly=monthly)


class FurtherJob:
    """Making one writes files, or raises ReadAllError. Nothing is committed until `commit`."""

    def __init__(self, context: Context, found: Survey, before: Mapping[str, Any]) -> None:
        keys, self._context, self._found, self._before = context.config.clean, context, found, before
        self._rules = Rules.of(found, keys.late_entry == "keep", keys.gaps == "censor")
        self._tables = {name: context.warehouse.table(name).files for name in ("loans", "panel", "rejects")}
        self._changes = {name: Change() for name in self._tables}
        self.reading, self._counts, self._rejects = Reading(), Counter[Any](), [REJECTS.empty_table()]

        rows, originations = (self._read(found.sources, self.reading, wanted) for wanted in (False, True))
        if rows is None:
            raise ReadAllError("it has no rows")
        self._check(rows)
        loans, rejects = self._tables["loans"], self._tables["rejects"].read()
        ids = [replace(loans, files=[file]).read(["id"])["id"] for file in loans.files]
        known = pa.concat_arrays([chunk for its in (*ids, rejects["id"]) for chunk in its.chunks])
        if originations and pc.any(pc.is_in(originations["id"], known)).as_py():
            raise ReadAllError("it has the origination of a loan that is already known")
        # A file of loans; or the rejects, one past those; or else none.
        found_at = pc.index_in(rows["id"], known).fill_null(len(known)).to_numpy()
        parts = dict(split_by(rows, np.searchsorted(np.cumsum([*map(len, (*ids, rejects))]), found_at, "right")))
        if (of_rejects := parts.pop(len(ids), None)) is not None:
            self._check_rejected(of_rejects, rejects)
        self._begin(parts.pop(len(ids) + 1, rows[:0]), originations)
        self._continue(parts)
        self._changes["rejects"].added = written(self._tables["rejects"], pa.concat_tables(self._rejects), None)

    def _read(self, sources: Sequence[Source], reading: Reading, originations: bool) -> pa.Table | None:
        tables = [*self._tables_of(sources, reading, originations)]
        return pa.concat_tables(tables, promote_options="default") if tables else None

    def _tables_of(self, sources: Sequence[Source], reading: Reading, originations: bool) -> Iterator[pa.Table]:
        for source in (source for source in sources if (source.kind == "origination") == originations):
            reader = Reader(source, self._context.inputs.options, self._found.types)
            yield from (plain_rows(rows) for span in source.spans() for rows in reader.rows(reading, span))

    def _check(self, rows: pa.Table) -> None:
        try:
            self.reading.check()
        except LmsparkError:
            raise ReadAllError("many of its rows are unreadable") from None
        first = pc.min(rows["month"]).as_py()
        if first is None or first <= month_number(self._before["input_last_month"]):
            raise ReadAllError("it has months that are not later than the earlier files'")
        if len({*self._before["statuses"], *rows["status"].unique().to_pylist()}) >= MAX_STATUSES:
            raise ReadAllError("it has many statuses")

    def _check_rejected(self, rows: pa.Table, rejects: pa.Table) -> None:
        """A rejected loan stays so, and for the same reason, unless an earlier rule now finds a fault."""
        alone = clean(rows, None, replace(self._rules, keep_late_entry=True, censor_gaps=True))
        now = {row["id"]: row["reason"] for row in alone.rejects.to_pylist()}
        self._counts["rows_repeated"] += alone.counts["rows_repeated"]
        for row in rejects.filter(pc.is_in(rejects["id"], rows["id"].combine_chunks())).to_pylist():
            same = {"not_started"} | ({None} if row["reason"] != "not_started" else set())
            if now.get(row["id"]) not in same or row["detail"].endswith("more than one value"):
                raise ReadAllError(f"it may change why id {row['id']} is rejected")

    def _begin(self, rows: pa.Table, originations: pa.Table | None) -> None:
        """New loans, whose origination rows may be in the earlier files."""
        wanted = pa.concat_arrays([rows["id"].unique(), *([originations["id"].unique()] if originations else [])])
        held = [originations] if originations else []
        if len(wanted) and any(layout.endswith(("origination", "acquisition")) for layout in self._before["layouts"]):
            further = {source.entry.name for source in self._found.sources}
            sources = self._context.inputs.survey(self._context.warehouse).sources
            earlier = self._tables_of([its for its in sources if its.entry.name not in further], Reading(), True)
            old = [its.filter(pc.is_in(its["id"], wanted)) for its in earlier]
            self._counts["origination_only"] -= len({id_ for its in old for id_ in its["id"].to_pylist()})
            held += old
        originations = pa.concat_tables(held, promote_options="default") if held else None
        if not len(rows):
            self._counts["origination_only"] += len(originations["id"].unique()) if originations else 0
            return
        cleaned = clean(rows, originations or None, self._rules)
        self._counts.update(cleaned.counts)
        self._rejects.append(cleaned.rejects)
        for month, histories in cleaned.histories.by_partition():
            for name, part in (("loans", histories.loans), ("panel", plain_rows(histories.panel()))):
                self._changes[name].added += written(self._tables[name], part, Slice(month))

    def _continue(self, parts: Mapping[int, pa.Table]) -> None:
        loans, panel, workers = self._tables["loans"], self._tables["panel"], self._context.workers
        items = []
        for file, rows in ((loans.files[at], rows) for at, rows in parts.items()):
            own = panel.only(Slice.of_file(file.month or 0, file.path))
            items.append(((replace(loans, files=[file]), own, rows.take(np.arange(len(rows)))), file.rows))
        found: list[Continued] = workers.each(items, partial(continue_loans, self._rules)) if items else []
        for its in found:
            self._changes["loans"].merge(its.loans)
            self._changes["panel"].merge(its.panel)
            self._counts.update(its.counts)
            self._rejects.append(its.rejects)
        if months := {its.loans.removed[0].month for its in found if len(its.rejects)}:
            ids = pa.concat_tables(its.rejects for its in found)["id"].combine_chunks()
            files = [(replace(panel, files=[file]), file.rows) for file in panel.files if file.month in months]
            for change in workers.each(files, partial(drop_loans, ids)):
                self._changes["panel"].merge(change)
        if sum(file.rows for file in loans.files) == sum(len(its.rejects) for its in found):
            raise ReadAllError("it rejects every loan")

    def commit(self, digests: Mapping[str, int | None]) -> None:
        """`digests` are those of the tables as they were, where they are known."""
        warehouse = self._context.warehouse
        for name, change in self._changes.items():
            warehouse.check_written(name, change.added)
        for name, change in self._changes.items():
            warehouse.commit(name, self._tables[name].schema, change.added, change.removed, digests[name])

    def details(self) -> dict[str, Any]:
        """Of all the input, once the tables are committed."""
        before, counts, loans = self._before, self._counts, self._context.loan_counts
        added = {
            key: before[key] + self.reading.counts[key] + counts[key]
            for key in ("rows_read", "origination_only", *DROPPED)
        }
        reasons = Counter(before["rejects"]) + Counter(pa.concat_tables(self._rejects)["reason"].to_pylist())
        layouts = Counter({source.entry.name: source.layout for source in self._found.sources}.values())
        statuses = zip(loans.statuses, np.bincount(loans.status, loans.loans).astype(int).tolist(), strict=True)
        return (
            dict(before)
            | added
            | {
                "loans_kept": int(loans.loans.sum()),
                "panel_rows": self._context.warehouse.table("panel").rows,
                "events_at_entry": int(loans.loans @ ((loans.entry == loans.exit) & (loans.status > 0))),
                "rejects": dict(sorted(reasons.items())),
                "statuses": {status: count for status, count in sorted(statuses) if count},
                "layouts": dict(Counter(before["layouts"]) + layouts),
                "input_last_month": MONTH.text(MONTH.of_day(self.reading.last_day)),
            }
        )
