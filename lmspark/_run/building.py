"""Build one stage, and record in the table `runs` what it was built from."""

import datetime as dt
import uuid
from collections.abc import Mapping

from lmspark._context.context import Context
from lmspark._context.sources import Fingerprints, MissingSourceError
from lmspark._errors import LmsparkError
from lmspark._stages.stage import Stage
from lmspark._warehouse.runs import Run, record


def build_and_record(context: Context, stage: Stage, stages: Mapping[str, Stage], sources: Fingerprints) -> None:
    """Build a stage and record its run. `sources` are the fingerprints of its files from before the build."""
    warehouse = context.warehouse
    start = dt.datetime.now(dt.UTC)
    upstream_tables = [table for need in stage.needs for table in stages[need].tables]
    versions_read = {name: table.version for name in upstream_tables if (table := warehouse.find(name))}

    with context.display.working(stage.name):
        built = stage.build(context)

    unsteady = _saved_meanwhile(context, stage, sources)
    if unsteady:
        context.display.notice(f"{unsteady[0]} was saved while {stage.name} ran, so that stage is stale. Run it again.")
    written = {name: warehouse.table(name) for name in stage.tables}
    run = Run(
        stage=stage.name,
        start=start,
        end=dt.datetime.now(dt.UTC),
        rows=built.rows,
        config=context.config.resolved(),
        read=versions_read,
        wrote={name: table.version for name, table in written.items()},
        basis={
            "settings": stage.settings,
            "sources": {**sources, **built.files, **dict.fromkeys(unsteady, "saved during the run")},
            "upstream": {need: context.runs[need].build for need in stage.needs if need in context.runs},
            "tables": {name: table.id for name, table in written.items()},
        },
        details=built.details,
        build=uuid.uuid4().hex,
        number=max((earlier.number for earlier in context.runs.values()), default=0) + 1,
    )
    record(warehouse, run, follows=context.runs.get(stage.name))
    context.runs[stage.name] = run


def _saved_meanwhile(context: Context, stage: Stage, sources: Fingerprints) -> list[str]:
    """The files whose size or time is no longer the one in `sources`.

    Nobody knows which bytes of them the stage read, so it must stay stale even if the earlier file is put back.
    """
    known_by_size_and_time = [name for name, fingerprint in sources.items() if isinstance(fingerprint, list)]
    if not known_by_size_and_time:
        return []
    try:
        current = stage.sources(Context(context.config, context.display))  # a new context lists the files again
    except MissingSourceError as error:
        current = error.others
    except LmsparkError:  # the files are gone, or the input is a table, which this context may not read
        return []
    return [name for name in known_by_size_and_time if name in current and current[name] != sources[name]]
