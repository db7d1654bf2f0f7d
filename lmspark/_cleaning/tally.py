"""All that reading and cleaning counted, as the run's record keeps it for a refresh to add to."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from lmspark._sources.rows import Reading

TALLY = "_tally"  # its key among the run's details; the summary leaves it out
_FOR_SHARING_WORK = ("loans", "panel")  # sections of the counts that only size the slices


@dataclass
class CleaningTally:
    reading: Reading = field(default_factory=Reading)
    counts: Counter[Any] = field(default_factory=Counter)  # a key is a name, or a section's name and a value

    def stored(self) -> dict[str, Any]:
        """As JSON can hold it."""
        counts = [[key, count] for key, count in self.counts.items() if count and key[0] not in _FOR_SHARING_WORK]
        return {
            "read": dict(self.reading.counts),
            "examples": self.reading.examples,
            "notices": sorted(self.reading.notices),
            "last_day": self.reading.last_day,
            "cleaned": sorted(counts, key=repr),
        }

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "CleaningTally":
        reading = Reading(Counter(stored["read"]), [*stored["examples"]], {*stored["notices"]}, stored["last_day"])
        counts = {key if isinstance(key, str) else tuple(key): count for key, count in stored["cleaned"]}
        return cls(reading, Counter(counts))
