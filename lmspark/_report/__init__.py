"""One offline HTML page of what a run found. Needs neither Spark nor Delta."""

from lmspark._report.findings import Findings
from lmspark._report.page import render

__all__ = ["Findings", "render"]
