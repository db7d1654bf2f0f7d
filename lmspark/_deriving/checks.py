"""The checks that `verify` makes of the table `derived`."""

from collections.abc import Iterator

from lmspark._audit.checks import Check, none_wrong
from lmspark._compute.workers import Workers
from lmspark._config.model import Config
from lmspark._deriving.deriver import Deriver
from lmspark._deriving.series_table import series_from_table
from lmspark._histories.cleaned import CleanedTables
from lmspark._schemas.names import DERIVED
from lmspark._schemas.results import SERIES
from lmspark._stacking.stored import program_of
from lmspark._warehouse.files import TableFiles


def derived_checks(config: Config, cleaned: CleanedTables, workers: Workers) -> Iterator[Check]:
    """Derive every value again and compare, with the stored series and the `config` that wrote the table."""
    warehouse = cleaned.warehouse
    series = series_from_table(warehouse.table("series").files.read(SERIES.names))
    program = program_of(cleaned, config)
    deriver = Deriver(program, series, config.texts.stored)
    stored = warehouse.table(DERIVED).files

    panel_rows = warehouse.table("panel").rows
    stored_rows = _count_rows(stored, workers)
    yield Check("rows", DERIVED, stored_rows == panel_rows, str(panel_rows), str(stored_rows))

    missing_columns = set(deriver.schema) - set(stored.schema)
    missing_series = (config.texts.series.keys() & set(program.definitions)) - series.keys()
    missing = len(missing_columns) + len(missing_series)
    yield none_wrong("columns", DERIVED, missing, "columns or series missing, or of another type")

    if not missing:
        with workers.expecting(deriver.seconds_for(panel_rows)):
            wrong = sum(workers.each(cleaned.every_slice({}), deriver.count_wrong))
        yield none_wrong("values", DERIVED, wrong, "wrong derived values")


def _count_rows(table: TableFiles, workers: Workers) -> int:
    """The rows that the files really hold, whatever the table's log says."""
    reader = table.only(None)  # it travels to every task, so it goes without the list of files
    files = [(file, file.rows) for file in table.files]
    return sum(workers.each(files, lambda file: map(len, reader.batches(file, ["month"]))))
