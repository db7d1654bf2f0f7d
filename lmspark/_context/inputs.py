"""The input and the macro series, each looked at only once in a command."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from lmspark._compute.workers import Workers
from lmspark._config.model import Config, MacroSeries
from lmspark._context.pandas_input import PandasInput
from lmspark._context.table_input import TableInput
from lmspark._errors import LmsparkError
from lmspark._expressions.series import Lookup
from lmspark._sources.files.locate import locate
from lmspark._sources.files.streams import Entry
from lmspark._sources.macro import Series, read_series
from lmspark._sources.regional import Regional
from lmspark._sources.survey import Survey, survey
from lmspark._warehouse.warehouse import WarehouseStore


class Inputs:
    """What a command reads from outside the warehouse: files, a table or a DataFrame, and the macro series."""

    def __init__(
        self, config: Config, notice: Callable[[str], None], workers: Workers, rows: DataFrame | pd.DataFrame | None
    ) -> None:
        self._config = config
        self._notice = notice
        self._workers = workers
        self.notices: list[str] = []  # said only when the input is cleaned
        self.surveyed: Survey | None = None
        self.table: TableInput | PandasInput | None = None  # None if the input is files
        if isinstance(rows, pd.DataFrame):
            self.table = PandasInput(rows)
        elif config.input.table or rows is not None:
            self.table = TableInput(workers, config.input.table, rows, self.notices.append)
        self.do_without = False  # set when the raw files are gone, and are to count as unchanged
        self.may_read_table = False  # set by the commands that can afford Spark and a pass over the table

    @cached_property
    def files(self) -> list[Entry]:
        """The input's files, less any that the config names as a series or as the subjects, unless no other is left."""
        if not self._config.input.paths:
            raise LmsparkError("No input is named. Give --input PATH, or set input.paths or input.table in the config.")
        found = locate(self._config.input.paths, self.notices)
        named_elsewhere = {*(keys.path for keys in self._config.macro), *(file.name for file in self._subjects)}
        return [file for file in found if file.name not in named_elsewhere] or found

    @cached_property
    def _subjects(self) -> list[Entry]:
        """The files of `input.subjects`, which have a row for each subject."""
        return locate(self._config.input.subjects.path, self.notices, "input.subjects")

    def state(self) -> dict[str, Any]:
        """The input's fingerprints, by name. They differ once the input has changed."""
        files = self._subjects if self.table else self.files + self._subjects
        state = {file.name: [file.file_size, file.modified] for file in files}
        if not self.table:
            return state
        if not self.may_read_table:
            raise LmsparkError(f"Only `clean` and `run` look at {self.table.name}.")
        return state | self.table.state

    def survey(self, warehouse: WarehouseStore) -> Survey:
        """What a first look at the input tells. A table or a DataFrame is first copied into `warehouse`."""
        if not self.surveyed:
            files = self.table.copy(warehouse) if self.table else self.files
            self.surveyed = survey(files, self._config.options, self.notices, self._workers.each, self._subjects)
        return self.surveyed

    @cached_property
    def series(self) -> dict[str, Series]:
        """Every macro series of the config, by name."""
        return read_all(self._config.macro, self._notice)

    def lookups(self, names: Iterable[str]) -> dict[str, Lookup]:
        """The lagged values of each macro series among `names`, ready for expressions. Other names are ignored."""
        wanted = set(names)
        return {
            keys.name: Lookup.of(self.series[keys.name].regions, keys.lag)
            for keys in self._config.macro
            if keys.name in wanted
        }

    @property
    def gone(self) -> bool:
        """Whether none of the input's paths has a file."""
        for path in self._config.input.paths:
            with suppress(LmsparkError):
                return not locate([path], [])
        return bool(self._config.input.paths)


def read_all(macro: Sequence[MacroSeries], notice: Callable[[str], None]) -> dict[str, Series]:
    """Read each series from its file, and pass any warnings to `notice`."""
    notices: set[str] = set()
    series = {}
    for keys in macro:
        regional = Regional(keys.by, keys.columns) if keys.by else None
        series[keys.name] = read_series(
            keys.path,
            notices,
            keys.date_format,
            keys.decimal,
            keys.encoding,
            keys.sheet,
            regional,
            keys.columns.get("value"),
        )
    for message in sorted(notices):
        notice(message)
    return series
