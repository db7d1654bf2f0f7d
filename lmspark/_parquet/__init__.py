"""A Parquet writer that takes runs of values. It knows nothing of loans."""
