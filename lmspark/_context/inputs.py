"""The files outside the warehouse, each looked at once a command."""

from collections.abc import Callable
from functools import cached_property

from lmspark._config.model import Config
from lmspark._errors import LmsparkError
from lmspark._sources.locate import locate
from lmspark._sources.macro import Series, read_series
from lmspark._sources.streams import Entry
from lmspark._sources.survey import Survey, survey


class Inputs:
    def __init__(self, config: Config, notice: Callable[[str], None]) -> None:
        self._config, self._notice = config, notice
        self.notices: list[str] = []  # said only when the input is cleaned
        self.surveyed: Survey | None = None

    @cached_property
    def files(self) -> list[Entry]:
        if not self._config.input.paths:
            raise LmsparkError("No input is named. Give --input PATH, or set input.paths in the config.")
        found, series = locate(self._config.input.paths, self.notices), {keys.path for keys in self._config.macro}
        return [file for file in found if file.name not in series] or found

    def survey(self) -> Survey:
        self.surveyed = self.surveyed or survey(self.files, self._config.input.options(), self.notices)
        return self.surveyed

    @cached_property
    def series(self) -> dict[str, Series]:
        notices: set[str] = set()
        series = {
            keys.name: read_series(keys.path, notices, keys.date_format, keys.decimal, keys.encoding)
            for keys in self._config.macro
        }
        for notice in sorted(notices):
            self._notice(notice)
        return series
