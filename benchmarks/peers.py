"""The rivals of the stacking benchmark: the super dataset from DuckDB, Polars and a Spark self-join.

    python -m benchmarks.peers {duckdb|polars|self-join} WAREHOUSE OUT

Each reads the warehouse's `loans` or `panel` and writes zstd Parquet to
OUT/origination_month=YYYY-MM-01/. Each engine is imported by its own function, so that none is timed
loading another.
"""

import argparse
import base64
import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection, DuckDBPyRelation

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_MEMORY_MB = 8_000
_SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "landmark": pa.date32(),
        "month": pa.date32(),
        "month_after_landmark": pa.int32(),
        "status": pa.string(),
        "weight": pa.float64(),
    }
)


def _live_files(table: Path) -> dict[str, list[str]]:
    """The files of the table's current version, by the name of their partition folder."""
    files = defaultdict(list)
    for uri in DeltaTable(table).file_uris():
        path = Path(uri if Path(uri).exists() else unquote(uri))
        files[path.parent.name].append(str(path))
    return dict(files)


def _columns(table: Path) -> set[str]:
    """The columns stored in the table's files."""
    return {field.name for field in DeltaTable(table).schema().fields} - {"origination_month"}


def _each_month(files: dict[str, list[str]], out: Path, stack: Callable[[str], None]) -> None:
    """Stack one origination month a core, largest first so that the cores finish together."""
    months = sorted(files, key=lambda month: -sum(Path(file).stat().st_size for file in files[month]))
    for month in months:
        (out / month).mkdir(parents=True)
    with ThreadPoolExecutor(_CORES) as pool:
        list(pool.map(stack, months))


def stack_duckdb(warehouse: Path, out: Path, covariates: Sequence[str] = (), at_landmark: Sequence[str] = ()) -> None:
    """Join loans to the rows of their shape, or the panel to itself if a monthly value is wanted.

    The Parquet writer is the bottleneck. It runs on one thread for an input as small as a month's
    loans, hence a connection a core. Strings as enums and no dictionaries for other columns spare it
    hashing every value, which triples its speed. Unnesting lists and range joins were slower.
    """
    import duckdb

    loans, wanted = _live_files(warehouse / "loans"), {*covariates, *at_landmark}
    in_loans = _columns(warehouse / "loans")
    in_panel = _columns(warehouse / "panel") if wanted else set()
    if unknown := wanted - in_panel - in_loans:
        raise SystemExit(f"Neither panel nor loans has a column {', '.join(sorted(unknown))}.")
    monthly = wanted & in_panel
    fixed = wanted - monthly
    panel = _live_files(warehouse / "panel") if monthly else {}

    extra = "".join(
        f', {row if name in monthly else "loans"}."{name}" AS "{name}{suffix}"'
        for names, row, suffix in [(covariates, "later", ""), (at_landmark, "start", "_at_landmark")]
        for name in names
    )
    if monthly:
        query = _FROM_PANEL.format(extra=extra, loans="JOIN loans ON loans.id = start.id" if fixed else "")
    else:
        query = _FROM_LOANS.format(extra=extra)

    def stack(month: str) -> None:
        with duckdb.connect(config={"threads": 1, "memory_limit": f"{_MEMORY_MB // _CORES}MB"}) as db:
            db.execute("SET enable_progress_bar = false; SET preserve_insertion_order = false")
            by_shape = db.read_parquet(loans[month]).order("entry_month, exit_month, status")
            _load_with_enums(db, "loans", by_shape, {"id", "entry_month", "exit_month", "status", *fixed})
            if monthly:
                rows = db.read_parquet(panel[month])
                _load_with_enums(db, "panel", rows, {"id", "month", "age", "status", *monthly})
            else:
                db.execute(_SHAPES)
            db.execute(
                f"COPY ({query}) TO ? (FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, DICTIONARY_SIZE_LIMIT 0)",
                [str(out / month / "data.parquet")],
            )

    _each_month(loans, out, stack)


# Loans with the same entry, exit and status, a shape, differ in nothing but their id.
_SHAPES = """
    CREATE TABLE shapes AS
    WITH calendar AS MATERIALIZED (
        SELECT month::DATE AS month, n::INTEGER AS n
        FROM (
            SELECT unnest(months) AS month, generate_subscripts(months, 1) AS n
            FROM (
                SELECT generate_series(min(entry_month), max(exit_month), INTERVAL 1 MONTH) AS months
                FROM loans
            )
        )
    )
    SELECT entry_month, exit_month, shape.status AS last_status, start.month AS landmark, later.month,
        later.n - start.n + 1 AS month_after_landmark,
        if(later.month = exit_month, shape.status, 'survival'::enum_status) AS status
    FROM (SELECT DISTINCT entry_month, exit_month, status FROM loans) AS shape
    JOIN calendar AS start ON start.month BETWEEN entry_month AND exit_month
    JOIN calendar AS later ON later.month BETWEEN start.month AND exit_month
    ORDER BY entry_month, exit_month, last_status, landmark, later.month
"""
_FROM_LOANS = """
    SELECT id, landmark, month, month_after_landmark, shapes.status, 1.0::DOUBLE AS weight {extra}
    FROM loans JOIN shapes ON loans.entry_month = shapes.entry_month
        AND loans.exit_month = shapes.exit_month AND loans.status = shapes.last_status
"""
_FROM_PANEL = """
    SELECT start.id, start.month AS landmark, later.month,
        (later.age - start.age + 1)::INTEGER AS month_after_landmark,
        later.status, 1.0::DOUBLE AS weight {extra}
    FROM panel AS start {loans}
    JOIN panel AS later ON later.id = start.id AND later.month >= start.month
"""


def _load_with_enums(db: "DuckDBPyConnection", table: str, rows: "DuckDBPyRelation", keep: set[str]) -> None:
    """Store the columns `keep` of `rows`. A string column shares its enum with its earlier namesake."""
    rows.select(", ".join(f'"{name}"' for name in sorted(keep))).create(table)
    for name, kind in zip(rows.columns, rows.types, strict=True):
        if name in keep and kind == "VARCHAR":
            db.execute(
                f"""
                CREATE TYPE IF NOT EXISTS "enum_{name}" AS ENUM (
                    SELECT "{name}" FROM {table} WHERE "{name}" IS NOT NULL UNION SELECT 'survival'
                );
                ALTER TABLE {table} ALTER "{name}" TYPE "enum_{name}"
                """
            )


def stack_polars(warehouse: Path, out: Path) -> None:
    """Stream loans, sorted by shape, through a join to the rows of each shape and into a sink.

    Enums spare the writer hashing strings. Every row group repeats the enum of ids, so groups are
    large. Exploding lists, a cross join a shape and starting from the panel were slower.
    """
    import polars as pl

    loans = _live_files(warehouse / "loans")
    shape = ["entry", "exit", "last_status"]
    # Else Polars would read each file back with an enum of its own, and refuse to combine them.
    as_strings = {"ARROW:schema": base64.b64encode(_SCHEMA.serialize()).decode()}

    def number(column: str) -> pl.Expr:
        return pl.col(column).dt.year() * 12 + pl.col(column).dt.month() - 1

    def stack(month: str) -> None:
        frame = (
            pl.scan_parquet(loans[month], hive_partitioning=False, glob=False)
            .select("id", entry=number("entry_month"), exit=number("exit_month"), last_status="status")
            .sort(shape)
            .collect()
        )
        statuses = pl.Enum(sorted({"survival", *frame["last_status"].unique()}))
        frame = frame.cast({"id": pl.Enum(frame["id"]), "last_status": statuses})
        calendar = frame.select(n=pl.int_range(pl.min("entry"), pl.max("exit") + 1, dtype=pl.Int32))
        calendar = calendar.with_columns(month=pl.date(pl.col("n") // 12, pl.col("n") % 12 + 1, 1))
        triangle = (
            calendar.select(start="n", landmark="month")
            .join(calendar, how="cross", maintain_order="left_right")
            .filter(pl.col("n") >= pl.col("start"))
        )
        shapes = (
            frame.lazy()
            .select(shape)
            .unique(maintain_order=True)
            .join(triangle.lazy(), how="cross", maintain_order="left_right")
            .filter(pl.col("start") >= pl.col("entry"), pl.col("n") <= pl.col("exit"))
            .select(
                *shape,
                "landmark",
                "month",
                month_after_landmark=pl.col("n") - pl.col("start") + 1,
                status=pl.when(pl.col("n") == pl.col("exit"))
                .then("last_status")
                .otherwise(pl.lit("survival", statuses)),
            )
            .collect()
        )
        stacked = frame.lazy().join(shapes.lazy(), on=shape, maintain_order="left")
        stacked.with_columns(weight=1.0).select(_SCHEMA.names).sink_parquet(
            out / month / "data.parquet",
            compression="zstd",
            compression_level=1,
            statistics=False,
            row_group_size=2**20,
            metadata=as_strings,
        )

    _each_month(loans, out, stack)


def stack_self_join(warehouse: Path, out: Path) -> None:
    """Join the panel to itself on id, one Spark job an origination month.

    A month is small enough to broadcast, so nothing is shuffled or sorted, and writing straight into
    its folder spares Spark a partition look-up for every row. Its row-wise writer sets the pace:
    a merge join, a shuffled hash join and Parquet's default settings were no faster.
    """
    from pyspark.sql import SparkSession
    from pyspark.sql import functions as F

    panel = _live_files(warehouse / "panel")
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings: dict[str, Any] = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{_MEMORY_MB * 3 // 4}m",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.parquet.compression.codec": "zstd",
        "spark.hadoop.parquet.compression.codec.zstd.level": "1",
        "spark.hadoop.mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
        "spark.hadoop.parquet.column.statistics.enabled": "false",
        "spark.hadoop.parquet.size.statistics.enabled": "false",
        "spark.hadoop.parquet.enable.dictionary": "false",
    }
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()

    def stack(month: str) -> None:
        rows = spark.read.schema("id string, month date, age int, status string").parquet(*panel[month])
        starts = rows.select("id", F.col("month").alias("landmark"), F.col("age").alias("landmark_age"))
        stacked = starts.join(F.broadcast(rows), "id").where(F.col("month") >= F.col("landmark"))
        stacked.withColumns(
            {"month_after_landmark": F.col("age") - F.col("landmark_age") + 1, "weight": F.lit(1.0)}
        ).select(_SCHEMA.names).write.mode("append").parquet(str(out / month))

    try:
        _each_month(panel, out, stack)
    finally:
        spark.stop()


def main() -> None:
    def names(text: str) -> list[str]:
        return [name for name in text.split(",") if name]

    parser = argparse.ArgumentParser(description="Build the super dataset with a rival of lmspark.")
    parser.add_argument("engine", choices=["duckdb", "polars", "self-join"])
    parser.add_argument("warehouse", type=Path)
    parser.add_argument("out", type=Path, help="a new or empty folder")
    parser.add_argument("--covariates", type=names, default=[], help="a,b: values in the row's month")
    parser.add_argument("--at-landmark", type=names, default=[], help="c,d: values at the landmark")
    args = parser.parse_args()
    if args.out.exists() and (args.out.is_file() or any(args.out.iterdir())):
        parser.error(f"{args.out} is in use. Name a new or empty folder.")
    if args.engine == "duckdb":
        stack_duckdb(args.warehouse, args.out, args.covariates, args.at_landmark)
    elif args.covariates or args.at_landmark:
        parser.error("Only duckdb takes --covariates and --at-landmark.")
    elif args.engine == "polars":
        stack_polars(args.warehouse, args.out)
    else:
        stack_self_join(args.warehouse, args.out)


if __name__ == "__main__":
    main()
