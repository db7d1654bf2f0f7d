"""What a task of a scan does: it audits every dataset's stored rows of some slices.

A slice is a share of one origination month's loans, and `original` stands for the unstacked loans.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from lmspark._audit.audit import Auditor
from lmspark._audit.findings import Audit
from lmspark._histories.histories import Histories, HistoryFiles
from lmspark._method.tally import StackEndCounter
from lmspark._schemas.names import ORIGINAL
from lmspark._stacking.by_segment import count_stacks
from lmspark._stacking.segments import Segments
from lmspark._time.landmarks import Landmarks
from lmspark._warehouse.files import TableFiles


class SliceFiles(NamedTuple):
    """Where a task finds one slice."""

    histories: HistoryFiles
    stacks: dict[str, TableFiles]  # by dataset


@dataclass(frozen=True)
class ScanTask:
    """What every task of a scan needs besides its slices."""

    auditors: Mapping[str, Auditor]  # by dataset
    segments: Segments
    original_on: Landmarks | None

    def empty_audits(self) -> dict[str, Audit]:
        audits = {name: Audit(ends=StackEndCounter(auditor.parts.count)) for name, auditor in self.auditors.items()}
        if self.original_on:
            audits[ORIGINAL] = Audit()
        return audits

    def run(self, slices: list[SliceFiles]) -> Iterator[tuple[str, Audit]]:
        audits = self.empty_audits()
        for files in slices:
            plain_loans = cache(partial(Histories, files.histories))
            for name, auditor in self.auditors.items():
                auditor.audit(files.histories, files.stacks[name], audits[name], plain_loans)
            if self.original_on:
                count_stacks(files.histories, self.original_on, self.segments, audits[ORIGINAL].ends)
        for name, audit in audits.items():
            audit.ends.settle()
            yield name, audit
