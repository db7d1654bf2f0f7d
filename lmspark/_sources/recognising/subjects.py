"""Visits beside `input.subjects`: which of the two gives each role and covariate."""

from dataclasses import replace

from lmspark._errors import LmsparkError
from lmspark._sources.recognising.roles import mapped
from lmspark._sources.source import Options, Source
from lmspark._sources.spelling.values import column_name

_ALIKE = ({"status", "censored"}, {"duration", "end"}, {"start"})


def joined(sources: list[Source], options: Options, notices: set[str]) -> list[Source]:
    """The subjects' file gives what it has. A covariate that both have is kept twice, unless it is fixed."""
    visits, subjects = ([s for s in sources if s.kind == kind] for kind in ("visits", "subjects"))
    both = f"Neither {visits[0].entry.name} nor {subjects[0].entry.name}"
    found = {column_name(name) for source in sources for name in source.names.values()}
    for role, column in mapped(options).items():
        if column and column not in found and not (role == "duration" and mapped(options).get("end")):
            raise LmsparkError(f"{both} has the column {column!r}, which input.columns names. Correct it.")
    if not any(source.status_role for source in sources):
        raise LmsparkError(f'{both} has a status. Name it, as in input.columns = {{ status = "outcome" }}.')

    theirs = {role for roles in _ALIKE if any(roles & source.roles.keys() for source in subjects) for role in roles}
    visits = [replace(s, roles={role: at for role, at in s.roles.items() if role not in theirs}) for s in visits]
    changing = {name for s in visits for name in s.covariates if name.removesuffix("_covariate") not in options.fixed}
    for name in {name for source in subjects for name in source.covariates} & changing:
        notices.add(f"The visits have {name} too, so that of {subjects[0].entry.name} is kept as {name}_fixed.")
    return visits + [
        replace(s, covariates={f"{name}_fixed" if name in changing else name: at for name, at in s.covariates.items()})
        for s in subjects
    ]
