"""The whole pipeline from Python, and the warehouse that it leaves."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, cast

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from lmspark._api.axis import marked
from lmspark._commands.report import write_report
from lmspark._commands.status import warehouse_status
from lmspark._compute.frames import frame_of
from lmspark._config.load import Flags
from lmspark._context.context import Context
from lmspark._context.display import for_python
from lmspark._context.tables import read_frame
from lmspark._errors import LmsparkError, suggest
from lmspark._run import start
from lmspark._run.failures import explain, was_interrupted
from lmspark._run.summary import run_summary
from lmspark._stages import all_stages
from lmspark._stages.models import HOLDOUT, holdout_view
from lmspark._warehouse.files import TableFiles

_Path = str | os.PathLike[str]
_CELL_BYTES = 24  # roughly, in Arrow and then in pandas


def run(
    config: Mapping[str, Any] | _Path,
    *,
    spark: SparkSession | None = None,
    stages: str | Sequence[str] | None = None,
    force: bool = False,
    rows: DataFrame | pd.DataFrame | None = None,
) -> "Warehouse":
    """Run every stage that is not fresh, as `lmspark run` does.

    Args:
        config: A TOML file's path, or its keys as nested dicts.
        spark: The session to work on. By default it is that of `rows`, the active one, or else a new one. It is
            left running with its settings as they were.
        stages: The stage or stages to run, by default all. `sample` means every sample, and `fit` every model.
        force: Whether to build fresh stages too, and to allow going back to an earlier month.
        rows: A Spark or a pandas DataFrame that is the input, in place of the config's.

    Returns:
        The warehouse. Its `summary` tells what this run did.

    Raises:
        LmsparkError: For any failure, and if a check of `verify` fails.
    """
    if not isinstance(config, Mapping | str | os.PathLike):
        raise LmsparkError('config is a TOML file\'s path, or its keys, such as {"warehouse": "w"}.')
    if hasattr(type(rows), "sparkSession"):  # a Spark DataFrame, classic or of Connect
        spark = spark or cast(DataFrame, rows).sparkSession
    elif rows is not None and not isinstance(rows, pd.DataFrame):
        raise LmsparkError("rows is not a Spark DataFrame, nor a pandas one. Make one, as with pandas.DataFrame(rows).")
    if isinstance(config, Mapping):
        flags = Flags(keys=config, rows=rows is not None)
    else:
        flags = Flags(conf=Path(config), rows=rows is not None)
    with _opened(flags, spark, force, rows) as context:
        result = start.run(context, [stages] if isinstance(stages, str) else stages)
    if not result["passed"]:
        failed = result["checks"]["failed"]
        raise LmsparkError(
            f"{len(failed)} checks failed in {result['warehouse']}. The first found {failed[0]['found']} in "
            f"{failed[0]['table']}, and the table checks has them all. Rebuild with force=True."
        )
    warehouse = Warehouse(result["warehouse"], spark=spark)
    warehouse._summary = result
    return warehouse


class Warehouse:
    """A warehouse that exists: the folder of tables that a run leaves. Each call sees it as it is then.

    Args:
        location: Its path or URI.
        spark: The session for `table`. By default it is the active one, or else a new one.
    """

    def __init__(self, location: _Path, *, spark: SparkSession | None = None) -> None:
        self._spark = spark
        self._summary: dict[str, Any] = {}  # that of the run which returned this, if one did
        with _opened(Flags(warehouse=os.fspath(location)), spark) as context:
            self.location = context.warehouse.location
            if not context.warehouse.exists:
                raise LmsparkError(
                    f"There is no warehouse at {self.location}. Check the path, or build one with lmspark.run."
                )

    def __repr__(self) -> str:
        return f"lmspark.Warehouse({self.location!r})"

    def table(self, name: str, columns: Sequence[str] | None = None) -> DataFrame:
        """Read a table's current version with Spark. That needs no Delta JARs.

        Args:
            name: A table's name, or `holdout`.
            columns: The columns to read, by default all. Naming them spares reading the others.

        Returns:
            A Spark DataFrame.
        """
        with self._open() as context:
            if name == HOLDOUT:
                return frame_of(context.workers.spark, _holdout(context, columns))
            return marked(read_frame(context.workers, *_stored(context, name, columns)), context.axis)

    def to_pandas(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read a whole table into memory, without Spark. One that clearly cannot fit is refused.

        Args:
            name: A table's name, or `holdout`.
            columns: The columns to read, by default all.

        Returns:
            A pandas DataFrame, in which months are datetimes.
        """
        with self._open() as context:
            if name == HOLDOUT:
                return _holdout(context, columns).to_pandas()
            table, columns = _stored(context, name, columns)
            rows = sum(file.rows for file in table.files)
            memory_bytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
            if rows * len(columns) * _CELL_BYTES > memory_bytes:
                raise LmsparkError(
                    f"{name} has {rows:,} rows, too many for this machine's memory. Use table(), or a sample."
                )
            return table.read(columns).to_pandas(date_as_object=False)

    def status(self) -> dict[str, Any]:
        """Return what `lmspark status --json` prints: whether each stage is fresh, stale or missing, and why."""
        with self._open() as context:
            return warehouse_status(context)

    @property
    def summary(self) -> dict[str, Any]:
        """What `lmspark run --json` prints: for the run that returned this, or else for the stored stages."""
        if self._summary:
            return self._summary
        with self._open() as context:
            none_built = {name: False for name in all_stages(context.config) if name in context.runs}
            return run_summary(context, none_built)

    def report(self, out: _Path = "report.html") -> Path:
        """Write the report to `out` as one offline HTML file, and return its path."""
        with self._open() as context:
            write_report(context, Path(out))
        return Path(out)

    def _open(self) -> AbstractContextManager[Context]:
        return _opened(Flags(warehouse=self.location), self._spark)


def _stored(context: Context, name: str, columns: Sequence[str] | None) -> tuple[TableFiles, list[str]]:
    """A stored table's files, and the names of the columns to read from them."""
    table = context.warehouse.named(name, [HOLDOUT]).files
    return table, _chosen_columns(name, table.schema.names, columns)


def _holdout(context: Context, columns: Sequence[str] | None) -> pa.Table:
    view = holdout_view(context)
    return view.select(_chosen_columns(HOLDOUT, view.column_names, columns))


def _chosen_columns(name: str, known: list[str], columns: Sequence[str] | None) -> list[str]:
    """The columns asked for, each once, or all of the table's if none is named."""
    chosen = list(dict.fromkeys([columns] if isinstance(columns, str) else columns or known))
    if unknown := [column for column in chosen if column not in known]:
        raise LmsparkError(f"{name} has no column {unknown[0]}. {suggest(unknown[0], known)}")
    return chosen


@contextmanager
def _opened(
    flags: Flags, spark: SparkSession | None, force: bool = False, rows: DataFrame | pd.DataFrame | None = None
) -> Iterator[Context]:
    """The context for one call. Any failure inside becomes an LmsparkError with the command line's message."""
    try:
        display = for_python()
        context = Context(start.config_of(flags, display), display, force, spark=spark, rows=rows, lasting=True)
        try:
            yield context
        finally:
            context.workers.release()
    except Exception as error:
        if was_interrupted(error):
            raise KeyboardInterrupt from None
        raise LmsparkError(explain(error).replace("Add --verbose", "See this error's __context__")) from None
