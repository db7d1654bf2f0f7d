"""The version of the cleaning rules, and what a warehouse that was cleaned under older ones has wrong."""

from typing import Any

RULES_VERSION = 3
# The version that corrected it, the start of the layouts' names that it touches, and what it is.
_CORRECTIONS = (
    (
        2,
        ("Fannie Mae single",),
        "make a masked balance of 0.00 null, and read a credit score that has moved to field 111",
    ),
    (2, ("Fannie", "Freddie"), "add months_late and the agencies' other further fields"),
    (2, ("Fannie",), "carry rate and modified onto event rows, and make occupancy U null"),
    (
        2,
        ("panel", "spells"),
        "read no and n as no event, and CNSR as censoring; skip a total row; refuse an outcome on every row, "
        "days as months and another zone's midnights",
    ),
    (
        2,
        ("spells",),
        "censor blank ends, keep the outcome's columns out of the covariates, and add landmark_age where there "
        "are no dates",
    ),
    (3, ("Freddie Mac origination",), "read zip3 from a postal code of three digits"),
    (
        3,
        ("panel", "spells", "visits", "intervals"),
        "read spreadsheets' errors and merged cells, SAS's and R's own types, full-width digits, a row of units and "
        "quoted line breaks in large files rightly",
    ),
)


def outdated(cleaned: dict[str, Any]) -> str | None:
    """From the details of a `clean` run."""
    version, layouts = cleaned.get("rules", 1), cleaned["layouts"]
    due = [
        what
        for since, starts, what in _CORRECTIONS
        if since > version and any(name.startswith(starts) for name in layouts)
    ]
    if not due:
        return None
    return (
        f"These tables were cleaned under rules {version}, and stay usable. Rules {RULES_VERSION} would "
        f"{'; '.join(due)}. With the raw files at hand, apply them: lmspark clean --force, then lmspark run"
    )
