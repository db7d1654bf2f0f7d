"""Every command of the command line, in the order of `--help`. A command's docstring is its help text."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

from lmspark._cli import printing
from lmspark._cli.options import Force, Json, Shared, with_shared_flags
from lmspark._cli.tables import print_rows, print_table
from lmspark._commands import demo as demo_data
from lmspark._commands import views
from lmspark._commands.doctor import examinations
from lmspark._commands.report import write_report
from lmspark._commands.status import warehouse_status
from lmspark._commands.vacuum import vacuum as reclaim
from lmspark._compute.jars import jars as fetch_jars
from lmspark._context.context import Context
from lmspark._context.display import Terminal, encode_output, say
from lmspark._errors import LmsparkError, suggest
from lmspark._run import start
from lmspark._run.failures import explain
from lmspark._run.freshness import require
from lmspark._schemas.names import SUPER
from lmspark._stages import datasets as planning
from lmspark._stages.datasets import dataset_names, stage_of
from lmspark._stages.models import fit_of, plan_models
from lmspark._synth import synthesize

app = Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        say(f"lmspark {version('lmspark')}")
        raise Exit


@app.callback()
def _lmspark(
    _: Annotated[bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)] = False,
) -> None:
    """Turn histories into landmark datasets. Start with `lmspark demo`."""


def _print(result: dict[str, Any], as_json: bool, for_people: Callable[[dict[str, Any]], None]) -> None:
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        for_people(result)


def _run(context: Context, stages: Sequence[str] | None, as_json: bool) -> None:
    """Run these stages, or all, and print the summary. Exit with 1 if a check failed."""
    result = start.run(context, stages)
    _print(result, as_json, printing.print_summary)
    if not result["passed"]:
        raise Exit(1)


@app.command()
@with_shared_flags
def demo(shared: Shared, force: Force = False) -> None:
    """Run everything on a small synthetic twin of the paper's data, and write the report."""
    flags = shared.flags
    if flags.inputs:
        raise LmsparkError("The demo makes its own input. For your files, use: lmspark run --input PATH")
    if not flags.conf:
        settings = [*demo_data.SETTINGS, *flags.sets]
        flags = replace(flags, sets=["warehouse=lmspark-demo", *settings], inputs=[demo_data.INPUT])
    context = replace(shared, flags=flags).open(force)
    demo_data.prepare_demo(context)
    _run(context, None, as_json=False)
    out = Path(context.warehouse.folder, "report.html")
    write_report(context, out)
    say(f"The data are synthetic. Open the report: {out}", "bold")


@app.command()
@with_shared_flags
def run(shared: Shared, force: Force = False, as_json: Json = False) -> None:
    """Run every stage that is not fresh."""
    _run(shared.open(force), None, as_json)


def _add_stage_command(name: str, description: str) -> None:
    """Add a command that runs the stage of the same name."""

    def command(shared: Shared, force: Force = False, as_json: Json = False) -> None:
        _run(shared.open(force), [name], as_json)

    app.command(name, help=description)(with_shared_flags(command))


_add_stage_command("clean", "Read the input into loans, panel and rejects.")
_add_stage_command("derive", "Compute the derived covariates and the series by region.")
_add_stage_command("sizes", "Count the panel by month and status.")
_add_stage_command("stack", "Build or refresh the super dataset.")


@app.command()
@with_shared_flags
def sample(
    shared: Shared,
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Default: all in the config.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Draw samples."""
    context = shared.open(force)
    known = context.config.samples
    chosen = [name.lower() for name in names or known]
    if unknown := [name for name in chosen if name not in known]:
        raise LmsparkError(
            f"The config has no sample {unknown[0]}. {suggest(unknown[0], known)} "
            "To add one, write, say, --set samples.balanced.rows=1000000."
        )
    _run(context, [stage_of(name) for name in chosen], as_json)


_add_stage_command("hazards", "Compute the hazards of every dataset, landmark and event.")
_add_stage_command("errors", "Compare each sample's hazards with the original's.")
_add_stage_command("verify", "Check the stored rows, and exit 1 if a check fails.")


@app.command()
@with_shared_flags
def fit(
    shared: Shared,
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Default: all with a formula.")] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Fit models."""
    context = shared.open(force)
    known = context.config.fitted
    chosen = [name.lower() for name in names or ()]
    if unknown := [name for name in chosen if name not in known]:
        raise LmsparkError(f"The config has no model {unknown[0]} with a formula. {suggest(unknown[0], known)}")
    _run(context, [fit_of(name) for name in chosen] if chosen else ["fit"], as_json)


_add_stage_command("predict", "Predict each loan's risks and each cohort's curves.")
_add_stage_command("score", "Score the predictions against what happened.")


@app.command()
@with_shared_flags
def plan(shared: Shared, as_json: Json = False) -> None:
    """Say how large each dataset will be, without building any. Given input, it cleans first."""
    context = shared.open()
    if shared.flags.inputs or (shared.flags.conf and (context.config.input.paths or context.inputs.table)):
        start.run(context, ["clean"])
    require(context, ["clean"])
    datasets = planning.plan(context, dataset_names(context.config))
    planned: dict[str, Any] = {"datasets": datasets}
    if context.config.models:
        planned["models"] = plan_models(context, datasets)
    planned["free_bytes"] = planning.free_bytes(context)
    _print(planned, as_json, printing.print_plan)


@app.command()
@with_shared_flags
def report(shared: Shared, out: Annotated[Path, Option(metavar="FILE")] = Path("report.html")) -> None:
    """Write one offline HTML file."""
    write_report(shared.open(), out)
    say(f"Wrote {out}")


@app.command()
@with_shared_flags
def show(
    shared: Shared,
    name: Annotated[str, Argument(help="A table, date_aligned or holdout.")],
    landmark: Annotated[str | None, Option(metavar="YYYY-MM|AGE", help="Only this landmark.")] = None,
    dataset: Annotated[str | None, Option(help="Only this dataset. For date_aligned the default is super.")] = None,
    event: Annotated[str | None, Option(help="Only this event.")] = None,
    model: Annotated[str | None, Option(help="Only this model.")] = None,
    scenario: Annotated[str | None, Option(help="Only this scenario.")] = None,
    limit: Annotated[int, Option(min=0, help="At most this many rows; 0 for all.")] = 50,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Print a table, or the date-aligned view of a landmark's cohort."""
    context = shared.open()
    step = context.axis.step
    landmark_step = context.axis.steps_in(landmark)[0] if landmark else None
    if name.replace("-", "_") == views.DATE_ALIGNED:
        require(context, ["clean"])
        if landmark_step is None:
            landmark_step = context.cleaned.loan_counts.months[0]
        rows = views.date_aligned_view(context, dataset or SUPER, landmark_step)
    else:
        date = None if landmark_step is None else step.date(landmark_step)
        wanted = {"landmark": date, "dataset": dataset, "event": event, "model": model, "scenario": scenario}
        equal_to = {column: value for column, value in wanted.items() if value is not None}
        rows = views.stored_rows(context, name, equal_to, limit + 1 if limit else None)  # one more tells if any follow
    if name == "runs" and not as_csv:
        rows = rows.select(["stage", "start", "end", "rows", "read", "wrote", "format_version"])
    print_table(rows.slice(0, limit or None), as_csv, days=not step.months)
    if 0 < limit < len(rows):
        say(f"These are the first {limit} rows. --limit shows more.", "dim", stderr=True)


@app.command()
@with_shared_flags
def status(shared: Shared, as_json: Json = False) -> None:
    """Say what is fresh, stale or missing, and why."""
    _print(warehouse_status(shared.open()), as_json, printing.print_status)


@app.command()
@with_shared_flags
def vacuum(
    shared: Shared,
    keep_hours: Annotated[int, Option(min=0, help="Keep what was current this recently, for readers.")] = 168,
    dry_run: Annotated[bool, Option("--dry-run", help="Only count.")] = False,
) -> None:
    """Delete the files of old versions and of failed attempts."""
    deleted = reclaim(shared.open(), keep_hours, dry_run)
    print_rows(["table", "files to delete" if dry_run else "files deleted"], deleted.items())


@app.command()
@with_shared_flags
def doctor(shared: Shared) -> None:
    """Say what is wrong with this machine, and with the warehouse if one is named."""
    rows = []
    flags = shared.flags
    config = shared.open().config if flags.warehouse or flags.conf else None
    for name, examine in examinations(config, shared.verbose):
        try:
            rows.append((name, "ok", examine()))
        except Exception as error:
            rows.append((name, "PROBLEM", explain(error)))
    print_rows(["check", "result", "found"], rows)
    if any(result != "ok" for _, result, _ in rows):
        raise Exit(2)


@app.command()
def inspect(
    paths: Annotated[list[str], Argument(metavar="PATH...", help="Files, folders or globs.")],
    toml: Annotated[bool, Option("--toml", help="Print only the config.")] = False,
) -> None:
    """Explain a file and suggest a config for it. It needs no Spark, and writes nothing."""
    # Imported here, since the SQL parser that these bring would slow the start of every other command.
    from lmspark._cli.inspection import print_inspection
    from lmspark._inspection.inspect import inspect as inspect_files

    found = inspect_files(paths)
    if not toml:
        print_inspection(found)
    encode_output("utf-8" if toml else None)
    print(found.toml)


@app.command()
def synth(
    scale: Annotated[float, Option(help="1 is the paper's size: 959,959 loans.")],
    out: Annotated[Path, Option(metavar="DIR")],
    seed: int = 1,
) -> None:
    """Write the synthetic twin of the paper's data as Freddie Mac files."""
    with Terminal().working("synth"):
        written = synthesize(scale, out, seed)
    dirty = sum(written.dirty.values())
    say(f"Wrote {written.loans:,} synthetic loans of {written.rows:,} rows, and {dirty} for cleaning to reject:")
    for file in written.files:
        say(f"  {file}")


@app.command()
def jars(s3: Annotated[bool, Option("--s3", help="Also those for S3 (700 MB).")] = False) -> None:
    """Fetch the spark engine's JARs if need be, and print their paths for spark-submit --jars."""
    print(",".join(map(str, fetch_jars(s3))))
