"""The method: DataFrames in, DataFrames out. No paths, no config file, no session building."""
