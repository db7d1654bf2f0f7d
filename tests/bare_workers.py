"""Start PySpark's Python workers without the libraries that only the driver is asked to have.

The shared session runs this in place of `pyspark.daemon`. So a test fails if a task's function or data comes from a
module that imports one of them.
"""

import runpy
import sys

DRIVER_ONLY = ("deltalake", "formulaic", "jinja2", "plotly", "pydantic", "rich", "sqlglot", "typer")

if __name__ == "__main__":
    sys.modules.update(dict.fromkeys(DRIVER_ONLY))  # None makes an import fail
    runpy.run_module("pyspark.daemon", run_name="__main__")
