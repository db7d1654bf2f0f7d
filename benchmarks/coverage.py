"""How often ±1.96 sampling_se covers the original's hazard, over many seeds."""

from functools import reduce

import pandas as pd
import pyarrow as pa
from deltalake import DeltaTable
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from benchmarks.common import cleaned_twin, parser, print_table, scratch
from lmspark._compute.session import Needs, start_spark
from lmspark._method.hazards import hazards
from lmspark._method.loan_counts import SHAPE_COLUMNS, LoanCounts
from lmspark._method.samplers import SAMPLERS
from lmspark._method.samplers.base import Draw, Sampler, seed_for
from lmspark._method.samplers.everything import Everything
from lmspark._method.spark_time import last_step_of_stack, step_date, step_number
from lmspark._time.landmarks import Landmarks
from lmspark._time.months import month_number
from lmspark._time.steps import MONTH

_GRID = Landmarks(month_number("2013-01"), month_number("2016-01"), every=36, horizon=24)
_CELL = ["segment", "landmark", "month", "event"]
_SEEDS_A_QUERY = 20


def cells(loans: DataFrame, loan_counts: LoanCounts, sampler: Sampler, method: str, seeds: range) -> pd.DataFrame:
    """Each seed's hazards, with the number of sampled events. Picks give their stacks' ends without stacking."""
    picks = reduce(
        DataFrame.union,
        (
            sampler.picks(loans, Draw(seed_for(seed, method), loan_counts, _GRID)).withColumn(
                "dataset", F.lit(str(seed))
            )
            for seed in seeds
        ),
    )
    end = last_step_of_stack(_GRID, F.col("landmark"), step_number(MONTH, "exit_month"))
    status = F.when(end == step_number(MONTH, "exit_month"), F.col("status")).otherwise("survival")
    groups = picks.join(loans, "id", "inner").groupBy(
        "dataset", "segment", "landmark", end.alias("end"), status.alias("status"), "weight"
    )
    ends = loans.sparkSession.createDataFrame(groups.agg(F.count("*").alias("stacks")).toArrow())
    cell = [
        step_date(MONTH, "landmark").alias("landmark"),
        step_date(MONTH, "end").alias("month"),
        F.col("status").alias("event"),
    ]
    sampled = ends.groupBy("dataset", "segment", *cell).agg(F.sum("stacks").alias("sampled"))
    found = hazards(
        ends.withColumn("part", F.lit(0)), loan_counts.events, dict.fromkeys(map(str, seeds), sampler.design), MONTH
    )
    return found.join(sampled, ["dataset", *_CELL], "left").where("month_after_landmark > 1").toPandas()


def coverage(table: pa.Table, method: str, seeds: int) -> list[str]:
    spark = start_spark(Needs())
    loans = spark.createDataFrame(table).coalesce(1).cache()
    loan_counts = LoanCounts.of([table.group_by(SHAPE_COLUMNS).aggregate([([], "count_all")])])
    keys = {"rows": 3 * len(table)} if method == "balanced" else {}
    sampler, batches = SAMPLERS[method](**keys), range(0, seeds, _SEEDS_A_QUERY)
    drawn = pd.concat(
        cells(loans, loan_counts, sampler, method, range(s, min(s + _SEEDS_A_QUERY, seeds))) for s in batches
    )
    both = drawn.merge(cells(loans, loan_counts, Everything(), "super", range(1)), on=_CELL, suffixes=("", "_true"))
    loans.unpersist()
    covered = (both.hazard - both.hazard_true).abs() <= 1.96 * both.sampling_se + 1e-12
    sampled = both.sampled.fillna(0)[both.hazard_true > 0]
    groups = (sampled.index[sampled.between(*bounds)] for bounds in ((20, 1e9), (5, 19), (1, 4), (0, 0)))
    shares = [f"{covered[group].mean():.1%} of {len(group):,}" if len(group) else "" for group in groups]
    return [method, f"{len(table):,}", *shares]


def main() -> None:
    options = parser(__doc__, scale=0.3)
    options.add_argument("--seeds", type=int, default=200)
    arguments, rows = options.parse_args(), []
    with scratch(arguments.out, arguments.scale) as folder:
        table = DeltaTable(cleaned_twin(folder, arguments.scale) / "loans")
        loans = pa.table(table.scan()).cast(pa.schema(table.schema().to_arrow())).sort_by("id")
    for method in ("vertical", "horizontal", "single", "backward", "balanced"):
        # Single keeps one stack in sixty, so it needs more loans to have cells of 20 events.
        some = loans if method == "single" else loans.take(list(range(0, len(loans), 6)))
        # Balanced is exact overall, so it is judged within two segments.
        segment = (some["credit_score"].fill_null(0).to_numpy() >= 740) * (method == "balanced")
        some = some.select(["id", "origination_month", *SHAPE_COLUMNS]).append_column("segment", [segment.astype("i4")])
        rows.append(coverage(some, method, arguments.seeds))
    header = ["sample", "loans", "20 or more sampled events", "5 to 19", "1 to 4", "none"]
    print_table(f"Coverage over {arguments.seeds} seeds, of cells in which the original has events", header, rows)


if __name__ == "__main__":
    main()
