"""Visits beside `input.subjects`: which of the two gives each covariate, and each role such as status or end.

A source is one recognised file. Its implied status is that of all its rows, where it has no column for one.
"""

from dataclasses import replace

from lmspark._errors import LmsparkError
from lmspark._sources.recognising.roles import mapped
from lmspark._sources.source import Options, Source
from lmspark._spelling.values import column_name

_ROLES_THAT_SAY_THE_SAME = ({"status", "censored"}, {"duration", "end"}, {"start"})


def with_roles_divided(sources: list[Source], options: Options) -> list[Source]:
    """The visits and then the subjects, with each role in one of the two: the subjects' file gives what it has."""
    visits = [source for source in sources if source.kind == "visits"]
    subjects = [source for source in sources if source.kind == "subjects"]
    neither = f"Neither {visits[0].entry.name} nor {subjects[0].entry.name}"
    role_columns = {column_name(name) for source in sources for name in source.names.values()}
    given = mapped(options)
    for role, column in given.items():
        yields_to_end = role == "duration" and given.get("end")
        if column and column not in role_columns and not yields_to_end:
            raise LmsparkError(f"{neither} has the column {column!r}, which input.columns names. Correct it.")

    subjects_roles = {role for source in subjects for role in source.roles}
    if any(source.status_role for source in sources):
        visits = _without_implied_status(visits)
        subjects = _without_implied_status(subjects)
    elif options.needs_status:
        raise LmsparkError(f'{neither} has a status. Name it, as in input.columns = {{ status = "outcome" }}.')
    elif {"duration", "end"} & subjects_roles:  # the file that says when a history ends also says how
        visits = _without_implied_status(visits)
    else:
        subjects = _without_implied_status(subjects)

    taken = {role for roles in _ROLES_THAT_SAY_THE_SAME if roles & subjects_roles for role in roles}
    return [_without_roles(source, taken) for source in visits] + subjects


def _without_implied_status(sources: list[Source]) -> list[Source]:
    return [replace(source, implied_status=None) for source in sources]


def _without_roles(source: Source, roles: set[str]) -> Source:
    return replace(source, roles={role: position for role, position in source.roles.items() if role not in roles})


def with_shared_covariates(
    sources: list[Source], changing: set[str], options: Options, notices: set[str]
) -> list[Source]:
    """The sources, with NAME_fixed for each covariate of the subjects that is among the visits' `changing` ones.

    A covariate that `input.fixed` names is kept only once, and so keeps its name.
    """
    renamed = []
    for source in sources:
        if source.kind == "subjects":
            shared = {name for name in source.covariates if name in changing and not options.is_fixed(name)}
            for name in shared:
                notices.add(f"The visits have {name} too, so that of {source.entry.name} is kept as {name}_fixed.")
            covariates = {
                f"{name}_fixed" if name in shared else name: position for name, position in source.covariates.items()
            }
            source = replace(source, covariates=covariates)
        renamed.append(source)
    return renamed
