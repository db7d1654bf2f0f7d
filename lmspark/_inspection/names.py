"""What people call each kind of column. Patterns match a name in lower case, with `_` between its words."""

from typing import NamedTuple

from lmspark._inspection.columns import Column


class NamePatterns(NamedTuple):
    """Patterns of a role's name, the likeliest first. A name that only hints at the role is never taken unasked."""

    sure: tuple[str, ...]
    hints: tuple[str, ...] = ()

    def rank(self, column: Column) -> int | None:
        """The position of the first pattern that the column's name matches."""
        patterns = (*self.sure, *self.hints)
        return next((rank for rank, pattern in enumerate(patterns) if column.called(pattern)), None)

    def are_sure_of(self, column: Column) -> bool:
        return any(map(column.called, self.sure))

    def among(self, columns: list[Column]) -> list[Column]:
        """The columns that have such a name, the likeliest first."""
        named = [column for column in columns if self.rank(column) is not None]
        return sorted(named, key=lambda column: self.rank(column) or 0)


_UNITS = "(day|week|month|quarter|year)"
_OF_A_TIME = "(_?(dt|date|time|day)s?)?"

ANY = NamePatterns((), ("",))
ID = NamePatterns(
    (
        r"^(id|usubjid)$",
        r"^(subject|patient|loan|customer|person|individual|account|case)_?(id|no|nr|num|number|key)?$",
        r"^(subj|pat|pt|p|s|obs)_?(id|no|nr|num)$",
        r"(^|_)id$|^id_",
        r"id$|identifier",
        r"^(unit|engine|machine|device|serial)_?(no|nr|num|number)?$",
    )
)
STATUS = NamePatterns(
    (
        r"^(status|cnsr|censored)$",
        r"^(event|outcome|delta|fustat|exit_?type|dead|death|died|default(ed)?|fail(ed|ure)?|churn(ed)?|attrition)$"
        r"|^(loan|vital|account|customer|survival|os|event|death|fu)_?(status|event|type)$|^(status|event)_time$",
    ),
    (
        r"status|event|outcome|churn|^cens",
        r"dea[dt]|^dth|default|relapse|recur|progress|arrest|attrition|cancel|fail|exit|paid|terminat"
        r"|stat$|^(d\d?|e|state|rel|left)$",
        r"^(is_)?(alive|survived|active|retained)$",
    ),
)
MEANS_NO_EVENT = STATUS.hints[-1]
START = NamePatterns(
    (
        rf"^t?_?(start|begin|entry|enter|from|t0|time0|time1){_OF_A_TIME}$",
        r"start|begin|entry|issue|orig|enrol|random|diagnos|^dx|accept|open|admi|hire|sign|stdtc?$",
    )
)
END = NamePatterns(
    (
        rf"^t?_?(end|stop|exit|to|adt|t1|time1|time2){_OF_A_TIME}$",
        r"(^|_)end|stop|exit|last|^fu|follow|clos|dea[dt]|event|cancel|term|endtc?$",
    )
)
DURATION = NamePatterns(
    (
        r"^(duration|futime|tenure|aval|time|t|stime|survtime|lifetime)$",
        rf"^{_UNITS}s$|durat|surv(?!ey)|follow_?up|tenure|^(fu|os|tte)_?(time|{_UNITS}|yr|mo|$)",
    ),
    (rf"time|^{_UNITS}$|(^|_){_UNITS}s($|_)|length|follow|^t\d$|^(hours?|cycles?|distance|mileage)$",),
)
ONLY_A_DURATION = r"^(duration|futime|survtime|lifetime)$"  # and never the time of a visit
TIME = NamePatterns(
    (
        r"^(time|month|period|date|day|obstime|visit_?(date|day|time))$",
        rf"time|date|period|^t$|^t_|dt$|dtc$|(^|_){_UNITS}s?($|_)|^[a-z]{{1,2}}dy$",
        r"visit|wave|cycle",
    )
)
ENDPOINT = r"^(paramcd|param|etype|trans|transition|endpoint|(event|outcome|endpoint)_?(type|name|code))$"
TEST = NamePatterns(
    (r"paramcd$|testcd$", r"^(param|parameter|test|analyte|lab|lab_?test|item|marker|measure|variable)_?(name|id)?$")
)
TEST_VALUE = NamePatterns((r"^aval$|stresn$|^value_?num$", r"^((lab|test)_?)?(value|result)$"))
