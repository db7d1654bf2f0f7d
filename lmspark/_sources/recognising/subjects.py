"""Visits beside `input.subjects`: which of the two gives each role and covariate."""

from dataclasses import replace

from lmspark._errors import LmsparkError
from lmspark._sources.recognising.roles import mapped
from lmspark._sources.source import Options, Source
from lmspark._spelling.values import column_name

_ALIKE = ({"status", "censored"}, {"duration", "end"}, {"start"})


def joined(sources: list[Source], options: Options, notices: set[str]) -> list[Source]:
    """The sources with each role in one of the two: the subjects' file gives what it has."""
    visits, subjects = ([s for s in sources if s.kind == kind] for kind in ("visits", "subjects"))
    both = f"Neither {visits[0].entry.name} nor {subjects[0].entry.name}"
    found = {column_name(name) for source in sources for name in source.names.values()}
    for role, column in mapped(options).items():
        if column and column not in found and not (role == "duration" and mapped(options).get("end")):
            raise LmsparkError(f"{both} has the column {column!r}, which input.columns names. Correct it.")
    if any(source.status_role for source in sources):
        visits, subjects = ([replace(s, implied_status=None) for s in some] for some in (visits, subjects))
    elif options.needs_status:
        raise LmsparkError(f'{both} has a status. Name it, as in input.columns = {{ status = "outcome" }}.')
    elif any({"duration", "end"} & source.roles.keys() for source in subjects):
        visits = [replace(source, implied_status=None) for source in visits]
    else:
        subjects = [replace(source, implied_status=None) for source in subjects]

    theirs = {role for roles in _ALIKE if any(roles & source.roles.keys() for source in subjects) for role in roles}
    visits = [replace(s, roles={role: at for role, at in s.roles.items() if role not in theirs}) for s in visits]
    return visits + subjects


def with_shared_covariates(
    sources: list[Source], changing: set[str], options: Options, notices: set[str]
) -> list[Source]:
    """A covariate that the subjects' file shares with the visits, whose own are `changing`, is kept twice.

    It is kept once if `input.fixed` names it.
    """
    renamed = []
    for source in sources:
        shared = {name for name in source.covariates.keys() & changing if source.kind == "subjects"}
        shared = {name for name in shared if name.removesuffix("_covariate") not in options.fixed}
        for name in shared:
            notices.add(f"The visits have {name} too, so that of {source.entry.name} is kept as {name}_fixed.")
        covariates = {f"{name}_fixed" if name in shared else name: at for name, at in source.covariates.items()}
        renamed.append(replace(source, covariates=covariates))
    return renamed
