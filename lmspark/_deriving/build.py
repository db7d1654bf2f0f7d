"""Build the table `derived`, with the series that it was made from in `series`, and check it against those."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import partial

import numpy as np
import pyarrow as pa

from lmspark._audit.checks import Check, none_wrong
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._deriving.deriver import Deriver
from lmspark._expressions.series import Lookup
from lmspark._schemas.names import DERIVED
from lmspark._stacking.stored import program_of
from lmspark._time.steps import MONTH

_SERIES = pa.schema({"name": pa.string(), "region": pa.string(), "month": pa.date32(), "value": pa.float64()})
_NAMED_REGIONS = 30


def build(context: Context) -> int:
    config, warehouse = context.config, context.warehouse
    program = program_of(context, config)
    for name in supplied_columns(config, program.supplied):
        context.display.note(f"The input's column {name} stands in for derive.{name}.")
    deriver = Deriver(program, context.inputs.lookups(program.definitions), config.texts.stored)
    target = warehouse.target(DERIVED, deriver.schema)
    sources = context.cleaned.every_slice({})
    written = context.workers.each(sources, partial(deriver.write, target))
    warehouse.commit(DERIVED, deriver.schema, [file for file, _ in written])
    warehouse.put("series", _as_table(deriver.series))
    for name in deriver.series:
        if unknown := sorted({region for _, regions in written for region in regions[name]}):
            more = f" and {len(unknown) - _NAMED_REGIONS:,} more" * (len(unknown) > _NAMED_REGIONS)
            context.display.notice(
                f"The series {name} has no values for {', '.join(unknown[:_NAMED_REGIONS])}{more}, so it is null there."
            )
    return warehouse.table(DERIVED).rows


def supplied_columns(config: Config, columns: Collection[str]) -> list[str]:
    """Those of the input's columns that stand in for their derivation, which they may only for a model from a file."""
    return config.texts.supplied_by(columns, allowed=any(keys.file for keys in config.models.values()))


def _as_table(series: Mapping[str, Lookup]) -> pa.Table:
    tables = [_SERIES.empty_table()]
    for name, lookup in series.items():
        region, month = np.nonzero(~np.isnan(lookup.values))
        regions = pa.array([its or None for its in lookup.regions], pa.string()).take(region)
        columns = [
            pa.repeat(name, len(month)),
            regions,
            MONTH.to_dates(month + lookup.first),
            lookup.values[region, month],
        ]
        tables.append(pa.table(columns, schema=_SERIES))
    return pa.concat_tables(tables)


def _from_table(table: pa.Table) -> dict[str, Lookup]:
    series = defaultdict[str, dict[str, dict[int, float]]](dict)
    names, regions, _, values = (column.to_pylist() for column in table.columns)
    for name, region, month, value in zip(
        names, regions, MONTH.from_dates(table["month"]).tolist(), values, strict=True
    ):
        series[name].setdefault(region or "", {})[month] = value
    return {name: Lookup.of(regions) for name, regions in series.items()}


def derived_checks(context: Context) -> Iterator[Check]:
    """Every value is derived again, as the config and the series were when the table was written."""
    config, warehouse = Config.model_validate(context.runs["derive"].config), context.warehouse
    series, program = _from_table(warehouse.table("series").files.read(_SERIES.names)), program_of(context, config)
    deriver, table = Deriver(program, series, config.texts.stored), warehouse.table(DERIVED)
    rows, files = warehouse.table("panel").rows, table.files.only(None)
    counts = context.workers.each(
        [(file, file.rows) for file in table.files.files], lambda file: map(len, files.batches(file, ["month"]))
    )
    yield Check("rows", DERIVED, sum(counts) == rows, str(rows), str(sum(counts)))
    lacking = len({*deriver.schema} - {*table.files.schema}) + len(
        config.texts.series.keys() & {*program.definitions} - {*series}
    )
    yield none_wrong("columns", DERIVED, lacking, "columns or series missing, or of another type")
    if not lacking:
        sources = context.cleaned.every_slice({})
        yield none_wrong(
            "values", DERIVED, sum(context.workers.each(sources, deriver.count_wrong)), "wrong derived values"
        )
