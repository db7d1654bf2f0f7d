"""Derive covariates for a panel that is a DataFrame, and not a stored table."""

from collections.abc import Mapping, Sequence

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

_BUCKETS = 1024  # the loans are hashed into so many groups, and a task holds one group at a time


def derive_frame(
    loans: DataFrame, panel: DataFrame, texts: Texts, series: Mapping[str, Lookup], axis: Axis
) -> DataFrame:
    """The panel with a further column for each covariate that the expressions `texts` derive."""
    if missing := {"id", "month", "age"} - {*panel.columns}:
        raise LmsparkError(f"The panel has no column {', '.join(sorted(missing))}. Give it as `clean` made it.")
    panel_schema = arrow_schema(panel.schema)
    covariates = covariates_in(arrow_schema(loans.schema), panel_schema)
    texts.supplied_by(covariates, allowed=False)  # refuses a column that has the name of a derived one
    names = texts.stored
    program = texts.compile(covariates, names)
    fixed = sorted(((program.inputs - {"month"}) | {START_DATE}) & {*loans.columns})
    fixed_aliases = {name: f"_fixed{position}" for position, name in enumerate(fixed)}
    schema = pa.schema([*panel_schema, *((name, program.type_of(name)) for name in names)])

    def derive_bucket(rows: pa.Table) -> Batches:
        rows = rows.sort_by([("id", "ascending"), ("month", "ascending")]).combine_chunks()
        evaluation = Evaluation(program, _histories(rows, panel_schema.names, fixed_aliases, axis), series)
        columns = [*rows.select(panel_schema.names).columns, *map(evaluation.column, names)]
        yield from pa.table(columns, schema=schema).to_batches()

    ship_package(panel.sparkSession)
    constants = loans.select("id", *(named(name).alias(alias) for name, alias in fixed_aliases.items()))
    rows = panel.join(constants, "id", "inner").withColumn("_bucket", F.pmod(F.hash("id"), F.lit(_BUCKETS)))
    return map_groups(rows.repartition("_bucket"), "_bucket", derive_bucket, schema)


def _histories(rows: pa.Table, monthly: Sequence[str], fixed_aliases: Mapping[str, str], axis: Axis) -> HistoryRows:
    """The histories that these rows make, which come in order of id and month. A gap or a repeat is an error."""
    loan = rows["id"].combine_chunks().dictionary_encode().indices.to_numpy()
    steps = axis.step.from_dates(rows["month"])
    is_broken = (np.diff(loan) == 0) & (np.diff(steps) != 1)
    if is_broken.any():
        raise LmsparkError(
            f"The panel lacks or repeats a {axis.step.name} of {rows['id'][int(is_broken.argmax())]}. Derive first, "
            "and filter afterwards."
        )
    first_rows = np.flatnonzero(np.diff(loan, prepend=-1))
    last_rows = np.flatnonzero(np.diff(loan, append=-1))
    fixed = {name: rows[alias].take(first_rows) for name, alias in fixed_aliases.items()}
    entry = steps[first_rows]
    origination = entry - rows["age"].take(first_rows).fill_null(0).to_numpy()
    starts = days_of(fixed[START_DATE]) if axis.grain and START_DATE in fixed else None
    return HistoryRows(
        axis, origination, entry, steps[last_rows], starts, fixed, {name: rows[name] for name in monthly}
    )
