"""Move picks (each a loan, a landmark and a weight) from Spark to the tasks that write their stacks.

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

PICKS_A_ROW = 64  # at most: `bits` is one long integer


def send(workers: Workers, picks: DataFrame, route: Route, count: int, count_if_joined: int) -> Held:
    """Shuffle about `count` picks to the slices of loans that `route` gives them, and hold them there.

    Many picks are first joined by loan and weight. For a few, Spark would take longer to plan that than to move them.
    """
    if can_collect(count) or count_if_joined > count // 2:
        return hold_rows(workers, picks.withColumn("bits", F.lit(1).cast("long")), partial(_chunks, route), count)
    first_of_row = F.expr(f"landmark & -{PICKS_A_ROW}").alias("landmark")
    bits = F.expr(f"bit_or(shiftleft(1L, landmark & {PICKS_A_ROW - 1}))").alias("bits")
    joined = picks.groupBy("id", PARTITION, "weight", first_of_row).agg(bits)
    return hold_rows(workers, joined, partial(_chunks, route), count_if_joined)


def _chunks(route: Route, batches: Batches) -> Iterator[Chunk]:
    for picks in gathered(map(pa.table, batches), SLICE_ROWS):
        slice_of_pick = route.item(from_dates(picks[PARTITION]), row_hashes(picks["id"]))
        for slice_number, picks_of_slice in split_by(picks.drop_columns(PARTITION), slice_of_pick):
            yield Chunk("picks", slice_number, 0, pack(picks_of_slice))


def received(arrived: Arrived, loans: Histories) -> Picks:
    """The picks that were sent to these loans' slice, in order of loan and landmark."""
    rows = unpack(arrived["picks"])
    loan = loans.find(rows["id"])
    first_landmark = rows["landmark"].to_numpy().astype(np.int64)
    bits = np.unpackbits(rows["bits"].to_numpy().astype("<i8").view(np.uint8), bitorder="little")
    row, steps_later = np.divmod(np.flatnonzero(bits.view(bool)), PICKS_A_ROW)  # for each pick
    order = np.argsort((loans.row_zero[loan] + first_landmark)[row] + steps_later, kind="stable")
    row = row[order]
    return Picks(loan[row], first_landmark[row] + steps_later[order], rows["weight"].to_numpy()[row])
