"""The evaluator as a DataFrame function."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from lmspark._compute.frames import Batches, map_groups
from lmspark._compute.internals import arrow_schema
from lmspark._compute.shipping import ship_package
from lmspark._errors import LmsparkError
from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Texts
from lmspark._expressions.series import Lookup
from lmspark._method.covariates import covariates_in
from lmspark._method.spark_columns import named
from lmspark._schemas.names import START_DATE
from lmspark._time.axis import Axis
from lmspark._time.months import days_of

_BUCKETS = 1024


def derive_frame(
    loans: DataFrame, panel: DataFrame, texts: Texts, series: Mapping[str, Lookup], axis: Axis
) -> DataFrame:
    if missing := {"id", "month", "age"} - {*panel.columns}:
        raise LmsparkError(f"The panel has no column {', '.join(sorted(missing))}. Give it as `clean` made it.")
    own = arrow_schema(panel.schema)
    columns = covariates_in(arrow_schema(loans.schema), own)
    texts.supplied_by(columns, allowed=False)
    program, names = texts.compile(columns, texts.stored), texts.stored
    fixed = sorted((program.inputs - {"month"} | {START_DATE}) & {*loans.columns})
    schema = pa.schema([*own, *((name, program.type_of(name)) for name in names)])

    def derive_bucket(rows: pa.Table) -> Batches:
        rows = rows.sort_by([("id", "ascending"), ("month", "ascending")]).combine_chunks()
        loan, steps = (
            rows["id"].combine_chunks().dictionary_encode().indices.to_numpy(),
            axis.step.from_dates(rows["month"]),
        )
        if len(broken := np.flatnonzero((np.diff(loan) == 0) & (np.diff(steps) != 1))):
            raise LmsparkError(
                f"The panel lacks or repeats a {axis.step.name} of {rows['id'][int(broken[0])]}. Derive first, "
                "and filter afterwards."
            )
        firsts, lasts = np.flatnonzero(np.diff(loan, prepend=-1)), np.flatnonzero(np.diff(loan, append=-1))
        constant = {name: rows[f"_fixed{at}"].take(firsts) for at, name in enumerate(fixed)}
        origination = steps[firsts] - rows["age"].take(firsts).fill_null(0).to_numpy()
        starts = days_of(constant[START_DATE]) if axis.grain and START_DATE in constant else None
        histories = HistoryRows(
            axis, origination, steps[firsts], steps[lasts], starts, constant, {name: rows[name] for name in own.names}
        )
        evaluation = Evaluation(program, histories, series)
        yield from pa.table(
            [*rows.select(own.names).columns, *map(evaluation.column, names)], schema=schema
        ).to_batches()

    ship_package(panel.sparkSession)
    constants = loans.select("id", *(named(name).alias(f"_fixed{at}") for at, name in enumerate(fixed)))
    rows = panel.join(constants, "id", "inner").withColumn("_bucket", F.pmod(F.hash("id"), F.lit(_BUCKETS)))
    return map_groups(rows.repartition("_bucket"), "_bucket", derive_bucket, schema)
