"""What a pass over a stored dataset finds: its rows, its faults, and its stacks counted by where they end."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lmspark._method.tally import StackEndCounter


@dataclass
class Audit:
    """The findings of one task, or of all of them once they are merged."""

    rows: int = 0
    faults: Counter[str] = field(default_factory=Counter)  # by the name of the check
    examples: dict[str, str] = field(default_factory=dict)  # the id of a loan with each fault
    ends: StackEndCounter = field(default_factory=StackEndCounter)

    def merge(self, audit: "Audit") -> None:
        """Add another audit's findings to these."""
        self.rows += audit.rows
        self.faults += audit.faults
        self.examples |= audit.examples
        self.ends.merge(audit.ends)

    def note(self, fault: str, wrong: np.ndarray, ids: pa.Array, id_positions: np.ndarray | None = None) -> None:
        """Add up `wrong`, which holds flags or counts. Its i-th item is about `ids[id_positions[i]]`, or `ids[i]`."""
        if not wrong.any():
            return
        first = int(wrong.astype(bool).argmax())
        if id_positions is not None:
            first = int(id_positions[first])
        self.faults[fault] += int(wrong.sum())
        self.examples[fault] = str(ids[first].as_py())
