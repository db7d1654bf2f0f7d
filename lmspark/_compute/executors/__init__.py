"""The places where tasks can run, a file each: this machine's threads, its processes, and Spark.

Each implements `Executor` and brings its own shuffle. `Workers.executor` chooses among them.
"""
