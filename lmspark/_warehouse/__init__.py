"""Delta in and out. Tasks write Parquet files, and the driver commits them without a JVM."""
