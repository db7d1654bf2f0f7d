"""The rivals of `clean` on Freddie Mac's files, and the floor of any PySpark job.

    python -m benchmarks.clean_peers {duckdb|polars} FOLDER OUT
    python -m benchmarks.clean_peers empty

Both write our columns of `loans` and `panel`, as zstd Parquet by origination month. They have fewer rules: they keep
a loan whose rows run from age 0, one a month, with an event at most on the last, and drop any other without a word.
"""

import sys
from pathlib import Path

_PERFORMANCE = dict(enumerate(["id", "month", "upb", "delinquency", "age", "months_left"]))
_PERFORMANCE |= {7: "modified", 8: "code", 10: "rate"}
# By position: the name, its type, and its code for "not available".
_FIXED = {
    0: ("credit_score", "BIGINT", 9999), 11: ("ltv", "DOUBLE", 999), 8: ("cltv", "DOUBLE", 999),
    9: ("dti", "DOUBLE", 999), 16: ("state", "VARCHAR", "99"), 20: ("purpose", "VARCHAR", "9"),
    7: ("occupancy", "VARCHAR", "9"), 21: ("term", "BIGINT", -1), 10: ("original_upb", "DOUBLE", -1),
    12: ("original_rate", "DOUBLE", -1), 13: ("channel", "VARCHAR", "9"), 22: ("borrowers", "BIGINT", 99),
    17: ("property_type", "VARCHAR", "99"), 2: ("first_time_buyer", "VARCHAR", "9"),
    5: ("insurance_percent", "DOUBLE", 999), 6: ("units", "BIGINT", 99), 18: ("zip3", "VARCHAR", "0"),
    4: ("metro", "VARCHAR", "0"),
}  # fmt: skip
_TYPES = {"month": "INT", "upb": "DOUBLE", "age": "INT", "months_left": "BIGINT", "code": "TINYINT", "rate": "DOUBLE"}
_EVENTS = {1: "payoff", 3: "chargeoff", 8: "reo", 9: "reo"}
_WIDTH, _ID = 32, 19
_MONTHLY = {name: _TYPES.get(name, "VARCHAR") for name in (_PERFORMANCE.get(at, f"c{at}") for at in range(_WIDTH))}
_ORIGINATION = dict(_FIXED.get(at, ("id" if at == _ID else f"c{at}", "VARCHAR"))[:2] for at in range(_WIDTH))


def _files(folder: Path) -> tuple[str, str]:
    origination, performance = sorted(map(str, folder.glob("*.txt")))
    return origination, performance


def clean_duckdb(folder: Path, out: Path) -> None:
    """The text is parsed once, into memory. A month is a number until it is written."""
    import duckdb

    def text(file: str, columns: dict[str, str]) -> str:
        options = "delim='|', header=false, quote='', auto_detect=false, ignore_errors=true"
        return f"read_csv('{file}', {options}, columns={columns})"

    def date(number: str) -> str:
        return f"make_date(({number}) // 12, ({number}) % 12 + 1, 1)"

    def save(name: str, query: str) -> None:
        options = "FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, PARTITION_BY origination_month"
        db.execute(f"COPY ({query}) TO '{out / name}' ({options})")

    (origination, performance), db = _files(folder), duckdb.connect()
    events = " ".join(f"WHEN code = {code} THEN '{event}'" for code, event in _EVENTS.items())
    status = f"CASE WHEN code IS NULL THEN 'survival' {events} ELSE 'others' END AS status"
    fixed = ", ".join(f"nullif({name}, {absent!r}) AS {name}" for name, _, absent in _FIXED.values())
    db.execute(f"""
        SET enable_progress_bar = false; SET preserve_insertion_order = false;
        SET partitioned_write_max_open_files = 1000;
        CREATE TABLE raw AS SELECT id, upb, delinquency, age, months_left, modified, code, rate,
            month // 100 * 12 + month % 100 - 1 AS n
        FROM {text(performance, _MONTHLY)};
        CREATE TABLE kept AS SELECT id, min(n) AS first, max(n) AS last, max(code) AS code FROM raw GROUP BY id
        HAVING min(age) = 0 AND count(*) = last - first + 1 AND 2 * sum(n) = count(*) * (first + last)
            AND coalesce(min(n) FILTER (code IS NOT NULL), last) = last
    """)  # fmt: skip
    save("loans", f"""
        SELECT id, {date("first")} AS origination_month, origination_month AS entry_month, {date("last")} AS exit_month,
            {status}, {fixed.replace("nullif(zip3", "nullif(zip3[:3]")}
        FROM kept LEFT JOIN {text(origination, _ORIGINATION)} USING (id)
    """)  # fmt: skip
    save("panel", f"""
        SELECT id, origination_month, {date("n")} AS month, n - first AS age, {status}, upb, rate, modified,
            nullif(delinquency, 'XX') AS delinquency, try_cast(delinquency AS BIGINT) AS months_late,
            months_left
        FROM raw JOIN (SELECT id, first, {date("first")} AS origination_month FROM kept) USING (id)
    """)  # fmt: skip


def clean_polars(folder: Path, out: Path) -> None:
    """The text is parsed once, into memory, and each origination month is then written by itself."""
    from concurrent.futures import ThreadPoolExecutor

    import polars as pl

    kinds = {"INT": pl.Int32, "BIGINT": pl.Int64, "TINYINT": pl.Int8, "DOUBLE": pl.Float64, "VARCHAR": pl.String}

    def text(file: str, columns: dict[str, str]) -> pl.LazyFrame:
        schema = {name: kinds[kind] for name, kind in columns.items()}
        return pl.scan_csv(file, separator="|", has_header=False, quote_char=None, schema=schema, ignore_errors=True)

    def date(number: pl.Expr) -> pl.Expr:
        return pl.date(number // 12, number % 12 + 1, 1)

    (origination, performance), n, code = _files(folder), pl.col("n"), pl.col("code")
    first, last, month = pl.col("first"), pl.col("last"), pl.col("month")
    events = code.replace_strict(_EVENTS, default="others", return_dtype=pl.String)
    status = pl.when(code.is_null()).then(pl.lit("survival")).otherwise(events).alias("status")
    raw = text(performance, _MONTHLY).select(*_PERFORMANCE.values(), n=month // 100 * 12 + month % 100 - 1)
    rows = raw.drop("month").collect(engine="streaming")
    sums = {"first": n.min(), "last": n.max(), "total": n.sum(), "ended": pl.when(code.is_not_null()).then(n).min()}
    kept = rows.lazy().group_by("id").agg(code.max(), pl.col("age").min(), pl.len(), **sums)
    whole = (pl.col("len") == last - first + 1) & (2 * pl.col("total") == pl.col("len") * (first + last))
    loans = kept.filter(whole, pl.col("age") == 0, pl.col("ended").fill_null(last) == last).collect(engine="streaming")
    fixed = [pl.when(pl.col(name) != absent).then(pl.col(name)) for name, _, absent in _FIXED.values()]
    originations = text(origination, _ORIGINATION).select("id", *fixed).with_columns(pl.col("zip3").str.head(3))
    ends = {"entry_month": date(first), "exit_month": date(last)}
    panel = rows.lazy().join(loans.lazy().select("id", first), "id").collect(engine="streaming")
    del rows, kept
    monthly = [
        date(n).alias("month"),
        (n - first).alias("age"),
        status,
        pl.col("upb", "rate", "modified"),
        pl.when(pl.col("delinquency") != "XX").then(pl.col("delinquency")),
    ]
    monthly += [pl.col("delinquency").cast(pl.Int64, strict=False).alias("months_late"), pl.col("months_left")]

    def save(name: str, start: int, part: pl.DataFrame) -> None:
        (partition := out / name / f"origination_month={start // 12}-{start % 12 + 1:02}-01").mkdir(parents=True)
        part = part.select("id", *monthly) if name == "panel" else part.drop("first")
        part.write_parquet(partition / "data.parquet", compression_level=1, statistics=False)

    tables = {
        "loans": loans.select("id", first, status, **ends).join(originations.collect(), "id", "left"),
        "panel": panel,
    }
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        for name, table in tables.items():
            parts = table.partition_by("first", as_dict=True, maintain_order=False)
            list(pool.map(save, [name] * len(parts), [start for (start,) in parts], parts.values()))


def empty_job() -> None:
    import os

    from pyspark.sql import SparkSession
    from pyspark.sql import functions as F

    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
    spark.range(10).mapInArrow(lambda batches: batches, "id long").agg(F.sum("id")).collect()


if __name__ == "__main__":
    if sys.argv[1] == "empty":
        empty_job()
    else:
        Path(sys.argv[3]).mkdir()
        {"duckdb": clean_duckdb, "polars": clean_polars}[sys.argv[1]](*map(Path, sys.argv[2:]))
