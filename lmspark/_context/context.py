"""What the stages of one command share. Spark starts only when one of them asks for it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from lmspark._compute.frames import can_collect, collect, frame_of
from lmspark._compute.internals import is_submitted
from lmspark._compute.jars import missing_jars
from lmspark._compute.session import Needs
from lmspark._compute.workers import Workers
from lmspark._config.model import Config
from lmspark._context.display import Terminal
from lmspark._context.inputs import Inputs
from lmspark._context.tables import read_frame, write_frame
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.loan_counts import SHAPE_COLUMNS
from lmspark._storage import store_of
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks
from lmspark._time.steps import STEPS
from lmspark._warehouse.runs import Run, latest_runs
from lmspark._warehouse.warehouse import WarehouseStore

# Below these sizes of the panel, a session is set up to start quickly rather than to run long.
_SMALL_ROWS = 2_000_000
_SMALL_ROWS_ON_SPARK_ENGINE = 40_000  # that engine stacks inside the JVM
_Read = TypeVar("_Read")


class Context:
    """One command's config, display, warehouse, workers and input, and what it has read of them so far."""

    def __init__(
        self,
        config: Config,
        display: Terminal,
        force: bool = False,
        verbose: bool = False,
        spark: SparkSession | None = None,
        rows: DataFrame | pd.DataFrame | None = None,
        lasting: bool = False,  # a session that we start outlives the command, as a notebook's does
    ) -> None:
        self.config = config
        self.display = display
        self.force = force  # build a stage even if it is fresh
        self._verbose = verbose
        self._lasting = lasting
        self.warehouse = WarehouseStore(config.warehouse)
        self.workers = Workers(config.spark.master, self._needs, spark)
        self.inputs = Inputs(config, display.notice, self.workers, rows)
        self.sources_read: dict[str, Any] = {}  # what `once` holds

    def once(self, key: str, read: Callable[[], _Read]) -> _Read:
        """What `read` gave when this command first asked, so that a fingerprint and a build see the same source."""
        if key not in self.sources_read:
            self.sources_read[key] = read()
        source: _Read = self.sources_read[key]
        return source

    def reload(self) -> None:
        """Forget what was seen of the warehouse before its lock was taken."""
        self.warehouse = WarehouseStore(self.config.warehouse)
        vars(self).pop("runs", None)
        self.sources_read.clear()
        self.forget_cleaned()

    def forget_cleaned(self, new_axis: Axis | None = None) -> None:
        """Forget what was read from the cleaned tables. `new_axis` is theirs if `clean` has just rewritten them."""
        for name in ("cleaned", "loans", "axis"):
            vars(self).pop(name, None)
        if new_axis:
            self.axis = new_axis

    @cached_property
    def runs(self) -> dict[str, Run]:
        """Each stage's last run, by the stage's name."""
        return latest_runs(self.warehouse)

    @cached_property
    def axis(self) -> Axis:
        """The time axis of the stored tables, or the config's step if nothing has been cleaned."""
        clean = self.runs.get("clean")
        return Axis.of(clean.details.get("time")) if clean else Axis(STEPS[self.config.time.step])

    @cached_property
    def cleaned(self) -> CleanedTables:
        """The tables that `clean` wrote."""
        return CleanedTables(self.warehouse, self.axis)

    @property
    def grid(self) -> Landmarks:
        """The landmarks and the horizon that the config asks for."""
        return self.config.stack.grid(self.axis)

    @property
    def engine(self) -> str:
        """The engine that stacks: `spark` or `arrow`."""
        return "spark" if self.config.stack.engine == "spark" else "arrow"

    def _needs(self) -> Needs:
        """What a Spark session must have for this command, should one be started."""
        config = self.config
        store = store_of(config.warehouse)
        spark_opens_warehouse = self.engine == "spark" or bool(config.catalog.schema_name)
        return Needs(
            config.spark.master,
            config.spark.memory,
            delta=spark_opens_warehouse or bool(config.input.table and (is_submitted() or not missing_jars())),
            s3=spark_opens_warehouse and "s3" in store.schemes,
            catalog=bool(config.catalog.schema_name or config.input.table),
            verbose=self._verbose,
            small=not self._lasting and self._is_small(),
            settings=store.spark_settings(),
        )

    def _is_small(self) -> bool:
        if self.inputs.surveyed:
            rows = self.inputs.surveyed.rows
        elif not is_submitted() and (panel := self.warehouse.find("panel")):
            rows = panel.rows
        else:
            return False
        return rows < (_SMALL_ROWS_ON_SPARK_ENGINE if self.engine == "spark" else _SMALL_ROWS)

    @cached_property
    def loans(self) -> DataFrame:
        """The columns of `loans` that samplers need, read once for all of them."""
        loans = self.read("loans", ["id", "origination_month", *SHAPE_COLUMNS])
        return loans if self._fits_on_driver(self.warehouse.table("loans").rows) else self.workers.keep(loans)

    def read(self, name: str, columns: list[str]) -> DataFrame:
        """These columns of a stored table, as a Spark DataFrame."""
        table = self.warehouse.table(name)
        if self._fits_on_driver(table.rows):
            return frame_of(self.workers.spark, table.files.read(columns).combine_chunks())
        return read_frame(self.workers, table.files, columns)

    def save(self, name: str, frame: DataFrame, most_rows: int) -> int:
        """Replace an unpartitioned table, and return its count of rows. `most_rows` is an upper bound on that."""
        if self._fits_on_driver(most_rows):
            self.warehouse.put(name, collect(frame))
        else:
            written = write_frame(self.workers, frame, self.warehouse, name)
            self.warehouse.commit(name, written.schema, written.files)
        return self.warehouse.table(name).rows

    def _fits_on_driver(self, rows: int) -> bool:
        """Whether so many rows may pass through the driver, which spares a local run some Spark tasks."""
        return self.workers.executor.is_local and can_collect(rows)
