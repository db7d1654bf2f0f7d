"""What `inspect` found, as a person reads it."""

from lmspark._cli.tables import print_rows
from lmspark._context.display import say
from lmspark._inspection.described import Described
from lmspark._inspection.inspect import Inspection

# Each shape that a file may have, in words.
_SHAPES = {
    "panel": "a panel, with a row a subject and step",
    "spells": "spells, with a row a subject",
    "visits": "visits, with a row a measurement",
    "intervals": "intervals, with a row a period from start to stop",
    "series": "a file of series, with a row a date",
}


def print_inspection(found: Inspection) -> None:
    """Print each file, what cleaning would make of the rows that were read, and any doubts."""
    headers = []
    for file in found.files:
        _print_file(file, found.trial.covariates, briefly=file.sample.header in headers)
        headers.append(file.sample.header)
    if summary := found.trial.summary:
        rejects = "".join(f", {count:,} rejected as {reason}" for reason, count in summary["rejects"].items())
        statuses = ", ".join(f"{status} {count:,}" for status, count in summary["statuses"].items())
        guesses = " and its guesses" if found.questions else ""
        say(
            f"With the config below{guesses}, these rows give {summary['loans_kept']:,} subjects ({statuses}){rejects}."
        )
    for notice in found.notices:
        say(f"Warning: {notice}", "yellow")
    for question in found.questions:
        say(f"Ambiguous: {question}", "bold yellow")
    say("\nA config to start from (--toml prints it alone):\n", "bold")


def _print_file(file: Described, covariates: set[str] | None, briefly: bool) -> None:
    """Print a file's shape and size, and its columns too unless an earlier file had the same (`briefly`)."""
    sample = file.sample
    shape = file.found.shape
    rows = f"{len(sample.columns[0]):,} rows"
    if not sample.whole:
        rows = f"only the first {rows} were read"
    sheet = f" ({file.sheet})" if file.sheet else ""
    say(f"{sample.entry.name}{sheet}: {_SHAPES.get(shape, shape)}; {rows}.", "bold")
    if briefly:
        return
    columns = [
        (
            column.name,
            file.use_of(column, covariates),
            column.kind,
            f"{column.cells.null_count / len(column.cells):.1%}",
        )
        for column in file.columns
    ]
    print_rows(["column", "taken for", "type", "nulls"], columns, ["nulls"])
    if file.statuses:
        say("Rows by status: " + ", ".join(f"{status}: {count:,}" for status, count in file.statuses.items()))
    if file.ranges:
        say("Times: " + "; ".join(f"{name} from {extent}" for name, extent in file.ranges.items()))
    say()
