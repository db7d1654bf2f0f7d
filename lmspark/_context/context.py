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

_SMALL_ROWS = 2_000_000
_Read = TypeVar("_Read")


class Context:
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
        self.config, self.display, self.force = config, display, force
        self._verbose, self._lasting = verbose, lasting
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
        for name in ("cleaned", "loans", "axis"):
            vars(self).pop(name, None)
        if new_axis:
            self.axis = new_axis

    @cached_property
    def runs(self) -> dict[str, Run]:
        return latest_runs(self.warehouse)

    @cached_property
    def axis(self) -> Axis:
        """That of the stored tables."""
        clean = self.runs.get("clean")
        return Axis.of(clean.details.get("time")) if clean else Axis(STEPS[self.config.time.step])

    @cached_property
    def cleaned(self) -> CleanedTables:
        return CleanedTables(self.warehouse, self.axis)

    @property
    def grid(self) -> Landmarks:
        return self.config.stack.grid(self.axis)

    @property
    def engine(self) -> str:
        return "spark" if self.config.stack.engine == "spark" else "arrow"

    def _needs(self) -> Needs:
        config, store = self.config, store_of(self.config.warehouse)
        ours_by_delta = self.engine == "spark" or bool(config.catalog.schema_name)
        return Needs(
            config.spark.master,
            config.spark.memory,
            delta=ours_by_delta or bool(config.input.table and (is_submitted() or not missing_jars())),
            s3=ours_by_delta and "s3" in store.schemes,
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
        return rows < (_SMALL_ROWS // 50 if self.engine == "spark" else _SMALL_ROWS)  # that one stacks inside the JVM

    @cached_property
    def loans(self) -> DataFrame:
        """The columns that samplers need, read once for all of them."""
        loans = self.read("loans", ["id", "origination_month", *SHAPE_COLUMNS])
        return loans if self._is_near(self.warehouse.table("loans").rows) else self.workers.keep(loans)

    def read(self, name: str, columns: list[str]) -> DataFrame:
        table, workers = self.warehouse.table(name), self.workers
        if self._is_near(table.rows):
            return frame_of(workers.spark, table.files.read(columns).combine_chunks())
        return read_frame(workers, table.files, columns)

    def save(self, name: str, frame: DataFrame, most_rows: int) -> int:
        """Replace an unpartitioned table, and return its rows."""
        if self._is_near(most_rows):
            self.warehouse.put(name, collect(frame))
        else:
            new = write_frame(self.workers, frame, self.warehouse, name)
            self.warehouse.commit(name, new.schema, new.files)
        return self.warehouse.table(name).rows

    def _is_near(self, rows: int) -> bool:
        return bool(self.workers.threads) and can_collect(rows)
