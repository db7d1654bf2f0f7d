"""The readers and the cleaning rules, run in one process without Spark."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from lmspark._cleaning.doubts import doubts
from lmspark._cleaning.kept import Rules
from lmspark._cleaning.rules import clean
from lmspark._config.model import Input, Time
from lmspark._expressions.program import Texts
from lmspark._method.coded import plain_rows
from lmspark._method.covariates import covariates_in
from lmspark._sources.files.locate import locate
from lmspark._sources.rows import Reader, Reading
from lmspark._sources.survey import survey


class Read(NamedTuple):
    loans: list
    panel: list
    rejects: dict
    counts: dict
    notices: list

    @property
    def tables(self):
        return self[:3]


def read(*paths, keep=False, censor=False, time=None, conditions=None, **keys):
    options, notices, reading = Input(**keys).options(Time(**time or {})), [], Reading()
    found = survey(locate([*map(str, paths)], notices), options, notices, subjects=locate(options.subjects, notices))
    monthly, fixed = [], []
    for source, span in ((its, span) for its in found.sources for span in its.spans()):
        (fixed if source.kind == "origination" else monthly).extend(
            Reader(source, options, found.types).rows(reading, span)
        )
    reading.check()
    notices += reading.notices
    if not monthly:
        return Read([], [], {}, reading.counts, notices)
    monthly, fixed = (pa.concat_tables(some, promote_options="default") if some else None for some in (monthly, fixed))
    rules = Rules.of(found, keep, censor)
    if conditions:
        program = Texts(events=conditions).compile(covariates_in(found.fixed, found.monthly), [], events=True)
        rules = replace(rules, conditions=program)
    histories, rejects, counts = clean(monthly, fixed, rules)
    loans, panel = histories.loans, histories.panel()
    notices += doubts(found, counts)
    return Read(
        loans.sort_by("id").to_pylist(),
        plain_rows(panel).sort_by([("id", "ascending"), ("month", "ascending")]).to_pylist(),
        {row["id"]: row["reason"] for row in rejects.to_pylist()},
        reading.counts + counts,
        notices,
    )
