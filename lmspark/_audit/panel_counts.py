"""What a task of `verify` does with one stored file of the table panel."""

from collections.abc import Iterator

import pyarrow as pa

from lmspark._warehouse.files import DataFile, TableFiles


def count_panel_file(panel: TableFiles, file: DataFile) -> Iterator[pa.Table]:
    """The file's rows counted by month and status, as a table for each batch."""
    for batch in panel.batches(file, ["month", "status"], ["status"]):
        yield pa.table(batch).group_by(["month", "status"], use_threads=False).aggregate([([], "count_all")])
