"""What every shape's rules take and give, and the tables that are made of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from lmspark._expressions.program import Program
from lmspark._expressions.series import Lookup
from lmspark._method.coded import coded
from lmspark._method.months import days_of
from lmspark._method.names import LOANS, PANEL, START_DATE, SURVIVAL
from lmspark._method.steps import DAY, MONTH
from lmspark._sources.recognising.layouts import BLANK_AT_EVENT, FEW_VALUES
from lmspark._sources.survey import Survey
from lmspark._sources.timing import Timing

Column: TypeAlias = pa.Array | pa.ChunkedArray


@dataclass(frozen=True)
class Rules:
    keep_late_entry: bool
    censor_gaps: bool
    fixed: pa.Schema
    monthly: pa.Schema
    shape: str = "panel"  # or agency, spells, visits or intervals
    timing: Timing = field(default_factory=Timing)
    carried: tuple[str, ...] = ()  # covariates that an event's row takes from the row before, if it lacks them
    conditions: Program | None = None
    series: Mapping[str, Lookup] = field(default_factory=dict)  # those that the conditions use

    @classmethod
    def of(cls, found: Survey, keep_late_entry: bool, censor_gaps: bool) -> "Rules":
        shape = "agency" if found.sources[0].agency else found.sources[0].kind
        carried = BLANK_AT_EVENT if any(source.layout.startswith("Fannie") for source in found.sources) else ()
        return cls(keep_late_entry, censor_gaps, found.fixed, found.monthly, shape, found.timing, carried)

    @property
    def loans(self) -> pa.Schema:
        return pa.schema([*LOANS, *self.fixed, *[(START_DATE, pa.date32())] * bool(self.timing.axis.grain)])

    @property
    def panel(self) -> pa.Schema:
        return pa.schema([*PANEL, *self.monthly])


class Kept(NamedTuple):
    """A value for each loan that is kept, with times as step numbers."""

    loans: np.ndarray  # its number among the sorted rows' ids
    ids: pa.Array
    origination: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    status: Column
    start_day: np.ndarray
    fixed: list[Column]
    monthly: list[Column]  # with a value for each step of each loan


def tables_of(kept: Kept, rules: Rules) -> tuple[pa.Table, pa.Table]:
    step, lengths = rules.timing.axis.step, kept.exit - kept.entry + 1
    partition = MONTH.to_dates(MONTH.of_days(step.first_days(kept.origination)))  # days and weeks would be too many
    loans = [kept.ids, partition, step.to_dates(kept.entry), step.to_dates(kept.exit), kept.status, *kept.fixed]
    loans += [DAY.to_dates(kept.start_day)] * bool(rules.timing.axis.grain)

    def repeated(values: np.ndarray) -> np.ndarray:
        return values.astype(np.int32).repeat(lengths)

    ends, statuses = np.cumsum(lengths), coded(pa.chunked_array([[SURVIVAL], *pa.chunked_array(kept.status).chunks]))
    row, status = np.arange(lengths.sum(), dtype=np.int32), np.zeros(lengths.sum(), np.int32)
    status[ends - 1] = statuses.indices.to_numpy()[1:]
    before = kept.entry - (ends - lengths)  # plus a row's number gives its step
    panel = [
        pa.DictionaryArray.from_arrays(repeated(np.arange(len(lengths))), kept.ids, safe=False),
        pa.array(repeated(days_of(partition)), pa.date32()),
        step.to_dates(repeated(before) + row),
        pa.array(repeated(before - kept.origination) + row),
        pa.DictionaryArray.from_arrays(status, statuses.dictionary, safe=False),
    ]
    for column, its in zip(kept.monthly, rules.monthly, strict=True):  # of one type, whatever the rules made of it
        few = its.type == pa.string() or (rules.shape == "agency" and its.name in FEW_VALUES)
        panel.append(coded(column) if few else column.cast(its.type))
    return pa.table(loans, schema=rules.loans), pa.table(panel, rules.panel.names)
