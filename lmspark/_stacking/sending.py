"""Picks from Spark to the tasks that write their stacks.

They travel as rows of id, weight, landmark and `bits`, where bit k stands for a pick k steps after that landmark.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._arrays.columns import gathered, split_by
from lmspark._compute.frames import Batches, can_collect
from lmspark._compute.packing import pack, unpack
from lmspark._compute.shuffle import Arrived, Chunk, Held, Route, hold_rows
from lmspark._compute.workers import Workers
from lmspark._histories.histories import Histories
from lmspark._method.picks import Picks
from lmspark._schemas.names import PARTITION
from lmspark._time.months import from_dates
from lmspark._warehouse.slices import SLICE_ROWS, row_hashes


def send(workers: Workers, picks: DataFrame, route: Route, count: int, count_if_joined: int) -> Held:
    """Many picks are joined by loan and weight. For a few, Spark would take longer to plan that than to move them."""
    if can_collect(count) or count_if_joined > count // 2:
        return hold_rows(workers, picks.withColumn("bits", F.lit(1).cast("long")), partial(_chunks, route), count)
    by_loan = picks.groupBy("id", PARTITION, "weight", F.expr("landmark & -64").alias("landmark"))
    joined = by_loan.agg(F.expr("bit_or(shiftleft(1L, landmark & 63))").alias("bits"))
    return hold_rows(workers, joined, partial(_chunks, route), count_if_joined)


def _chunks(route: Route, batches: Batches) -> Iterator[Chunk]:
    for picks in gathered(map(pa.table, batches), SLICE_ROWS):
        slices = route.item(from_dates(picks[PARTITION]), row_hashes(picks["id"]))
        yield from (Chunk("picks", at, 0, pack(its)) for at, its in split_by(picks.drop_columns(PARTITION), slices))


def received(arrived: Arrived, loans: Histories) -> Picks:
    rows = unpack(arrived["picks"])
    loan, first = loans.find(rows["id"]), rows["landmark"].to_numpy().astype(np.int64)
    bits = np.unpackbits(rows["bits"].to_numpy().astype("<i8").view(np.uint8), bitorder="little")
    row, later = np.divmod(np.flatnonzero(bits.view(bool)), 64)
    order = np.argsort((loans.row_zero[loan] + first)[row] + later, kind="stable")
    row, later = row[order], later[order]
    return Picks(loan[row], first[row] + later, rows["weight"].to_numpy()[row])
