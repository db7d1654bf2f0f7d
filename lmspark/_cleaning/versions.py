"""The version of the cleaning rules, and what a warehouse that was cleaned under older ones has wrong."""

from typing import Any, NamedTuple

RULES_VERSION = 3


class _Correction(NamedTuple):
    version: int  # of the rules that made it
    layouts: tuple[str, ...]  # how the names of those that it touches start
    effect: str  # to follow "The rules would"


_CORRECTIONS = (
    _Correction(
        2,
        ("Fannie Mae single",),
        "make a masked balance of 0.00 null, and read a credit score that has moved to field 111",
    ),
    _Correction(2, ("Fannie", "Freddie"), "add months_late and the agencies' other further fields"),
    _Correction(2, ("Fannie",), "carry rate and modified onto event rows, and make occupancy U null"),
    _Correction(
        2,
        ("panel", "spells"),
        "read no and n as no event, and CNSR as censoring; skip a total row; refuse an outcome on every row, "
        "days as months and another zone's midnights",
    ),
    _Correction(
        2,
        ("spells",),
        "censor blank ends, keep the outcome's columns out of the covariates, and add landmark_age where there "
        "are no dates",
    ),
    _Correction(3, ("Freddie Mac origination",), "read zip3 from a postal code of three digits"),
    _Correction(
        3,
        ("panel", "spells", "visits", "intervals"),
        "read spreadsheets' errors and merged cells, SAS's and R's own types, full-width digits, a row of units and "
        "quoted line breaks in large files rightly",
    ),
)


def outdated(cleaned: dict[str, Any]) -> str | None:
    """A warning of what today's rules would correct, from the details of a `clean` run, if they would anything."""
    version, layouts = cleaned.get("rules", 1), cleaned["layouts"]
    due = [
        correction.effect
        for correction in _CORRECTIONS
        if correction.version > version and any(name.startswith(correction.layouts) for name in layouts)
    ]
    if not due:
        return None
    return (
        f"These tables were cleaned under rules {version}, and stay usable. Rules {RULES_VERSION} would "
        f"{'; '.join(due)}. With the raw files at hand, apply them: lmspark clean --force, then lmspark run"
    )
