"""What cleaning kept and left out, in the summary's words."""

from collections import Counter
from typing import Any

from lmspark._errors import LmsparkError
from lmspark._method.loan_counts import MAX_STATUSES
from lmspark._method.months import month_text
from lmspark._method.names import SURVIVAL
from lmspark._sources.rows import Reading
from lmspark._sources.survey import Survey

REMEDIES = {"late_entry": 'clean.late_entry = "keep"', "gap": 'clean.gaps = "censor"'}


def section(counts: Counter[Any], section: str) -> dict[Any, int]:
    return dict(sorted((key[1], count) for key, count in counts.items() if key[0] == section))


def summarise(found: Survey, reading: Reading, counts: Counter[Any]) -> dict[str, Any]:
    """What the summary says. Input that is too bad stops here, before any table is touched."""
    reading.check()
    statuses, rejects = section(counts, "status"), section(counts, "reject")
    name = found.sources[0].entry.name + (
        " and the other input" if found.sources[-1].entry.name != found.sources[0].entry.name else ""
    )
    if not statuses:
        causes = [f"{count:,} rejected as {reason}" for reason, count in rejects.items()]
        causes += [f"{n:,} {key.replace('_', ' ')}" for key, n in sorted(reading.counts.items()) if not rejects]
        fixes = [REMEDIES[reason] for reason in rejects if reason in REMEDIES]
        if "late_entry" in rejects and any(s.kind == "panel" for s in found.sources):
            fixes.append('input.columns = { age = "" } if age is not months since the start')
        raise LmsparkError(
            f"No loan is left after cleaning {name}: {', '.join(causes) or 'it has no rows'}. "
            + (f"Set {', or '.join(fixes)}." if fixes else "Check the files and input.through.")
        )
    if len(statuses.keys() - {SURVIVAL}) >= MAX_STATUSES:
        raise LmsparkError(
            f"{name} has {len(statuses):,} different statuses, and the limit is {MAX_STATUSES - 1} events. "
            "Check which column input.columns takes as the status, or group them with input.events."
        )
    return {
        **{key: reading.counts[key] for key in ("rows_read", "rows_without_id", "rows_after_through")},
        "loans_kept": sum(statuses.values()),
        "panel_rows": sum(section(counts, "panel").values()),
        "origination_only": counts["origination_only"],
        "rejects": rejects,
        "statuses": statuses,
        "layouts": dict(Counter({source.entry.name: source.layout for source in found.sources}.values())),
        "input_last_month": month_text(reading.last_month),
        "agency": found.sources[0].agency,
    }
