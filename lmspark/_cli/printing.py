"""Print the results of `run`, `plan` and `status` for a person. Each takes what `--json` would print."""

from typing import Any

from rich import filesize

from lmspark._cleaning.summary import DROPPED, LOANS_LEFT_OUT, REMEDIES
from lmspark._cli.model_printing import print_models
from lmspark._cli.tables import print_rows
from lmspark._context.display import say
from lmspark._time.axis import Axis

_SEGMENTS_NAMED = 12


def print_summary(summary: dict[str, Any]) -> None:
    """Print what a run of one or more stages did."""
    say()
    if "cleaning" in summary:
        _print_cleaning(summary["cleaning"])
    errors = summary.get("errors", {})
    if names := list(summary["datasets"] or errors.get("errors", {})):
        _print_datasets(names, summary["datasets"], errors)
    print_models(summary)
    if checks := summary.get("checks"):
        _print_checks(checks)
    tables = [table for stage in summary["stages"].values() for table in stage["versions"]]
    if "models" in summary or "predictions" in summary:
        tables.append("coefficients")
    say(f"Delta tables in {summary['warehouse']}: {', '.join(tables)}")


def _print_checks(checks: dict[str, Any]) -> None:
    failed = checks["failed"]
    if not failed:
        say(f"All {checks['run']} checks passed.", "bold green")
        return
    say(f"{len(failed)} of {checks['run']} checks FAILED:", "bold red")
    rows = [(check["table"], check["name"], check["expected"], check["found"]) for check in failed]
    print_rows(["table", "check", "expected", "found"], rows)
    say("Rebuild the tables with: lmspark run --force")


def _print_cleaning(cleaning: dict[str, Any]) -> None:
    axis = Axis.of(cleaning.get("time"))
    layouts = ", ".join(f"{count} {layout}" for layout, count in cleaning["layouts"].items())
    say(f"Read {cleaning['rows_read']:,} rows. Files: {layouts}.")
    for key, words in DROPPED.items():
        if cleaning.get(key):
            say(f"  left out: {cleaning[key]:,} {words}")
    if cleaning.get("rows_kept", cleaning["rows_read"]) != cleaning["rows_read"]:
        say(f"  kept: {cleaning['rows_kept']:,} rows")
    if cleaning.get("origination_rows_without_id"):
        say(f"Also left out: {cleaning['origination_rows_without_id']:,} rows of origination files, which have no id.")
    if "read_as" in cleaning:
        say(cleaning["read_as"])
    _print_loans(cleaning, axis)
    if cleaning.get("events_at_entry"):
        say(f"  in no hazard: {cleaning['events_at_entry']:,} events in their history's first {axis.step.name}")
    if cleaning.get("advice"):
        say(cleaning["advice"], "yellow")
    say()


def _print_loans(cleaning: dict[str, Any], axis: Axis) -> None:
    kept = cleaning["loans_kept"]
    rejects = cleaning["rejects"]
    total = cleaning.get("loans_read", kept + sum(rejects.values()))  # older runs did not record it
    extents = []
    if axis.grain or not axis.by_age:
        extents.append(f"{cleaning['first_month']} to {cleaning['last_month']}")
    if axis.by_age:
        extents.append(f"ages up to {cleaning.get('last_age')} {axis.step.plural}")
    frequency = "daily" if axis.step.name == "day" else f"{axis.step.name}ly"
    rows = f"{cleaning['panel_rows']:,} {frequency} rows"
    say(f"Kept {kept:,} of {total:,} loans: {rows}, {', '.join(extents)}.", "bold")
    say("  last status: " + ", ".join(f"{status} {count:,}" for status, count in cleaning["statuses"].items()))
    for name, count in cleaning.get("ended_by", {}).items():
        reported = cleaning.get("ended_but_reported", {}).get(name)
        still = f"; the files report {reported:,} of them as live in the last {axis.step.name}" if reported else ""
        say(f"  ended by the condition {name}: {count:,}{still}")
    if cleaning["agency"] and "others" in cleaning["statuses"]:
        say("  (others mixes credit losses, codes 02 and 15, with repurchases and sales, 06, 16 and 96)")
    for reason, count in rejects.items():
        remedy = f"; {REMEDIES[reason]} keeps them" if reason in REMEDIES else ""
        say(f"  rejected as {reason}: {count:,} ({count / total:.1%}){remedy}")
    for key, words in LOANS_LEFT_OUT.items():
        if cleaning.get(key):
            say(f"  left out: {cleaning[key]:,} {words}")


def _print_datasets(names: list[str], datasets: dict[str, Any], errors: dict[str, Any]) -> None:
    """Print a table of the named datasets, with their sizes and their errors where the run has those."""
    columns: dict[str, list[Any]] = {"dataset": [*names]}
    if datasets:
        columns["rows"] = [datasets[name]["rows"] for name in names]
        columns["size"] = [filesize.decimal(datasets[name]["bytes"]) for name in names]
    is_weighted = "errors_by_segment_weighted" in errors  # not in the record of an earlier release's run
    for title, table, measure in (
        ("MAE", "errors", "mae"),
        ("RMSE", "errors", "rmse"),
        ("MAE in segments", "errors_by_segment_weighted" if is_weighted else "errors_by_segment", "mae"),
    ):
        if table in errors:
            values = [errors[table].get(name, {}).get(measure) for name in names]
            columns[title] = [None if value is None else f"{value:.2e}" for value in values]
    print_rows(list(columns), zip(*columns.values(), strict=True), list(columns)[1:])
    if errors:
        say(
            f"Errors are of hazards over {errors['horizon']} {errors.get('step', 'month')}s, averaged over landmarks "
            "and events.",
            "dim",
        )
    if is_weighted:
        say(_segments_in_words(errors["segments_by"], errors["segments"]), "dim")
    elif "errors_by_segment" in errors:
        say("Here all segments count alike. The report weighs them by their loans.", "dim")
    say()


def _segments_in_words(columns: list[str], segments: list[dict[str, Any]]) -> str:
    named = [f"{' / '.join(segment['labels'])}: {segment['loans']:,}" for segment in segments[:_SEGMENTS_NAMED]]
    if len(segments) > _SEGMENTS_NAMED:
        named.append(f"and {len(segments) - _SEGMENTS_NAMED} smaller ones, which the report lists")
    return (
        f"Segments of {' / '.join(columns)} are weighted by their loans at each landmark. The most that each has: "
        f"{'; '.join(named)}."
    )


def print_plan(planned: dict[str, Any]) -> None:
    """Print how large each dataset and each model's work will be."""
    rows = [
        (name, plan["rows"], "exact" if plan["exact"] else f"± {plan['sd']:,.0f}", filesize.decimal(plan["bytes"]))
        for name, plan in planned["datasets"].items()
    ]
    print_rows(["dataset", "rows", "spread (1 sd)", "rough size"], rows, ["spread (1 sd)", "rough size"])
    if models := planned.get("models"):
        model_rows = [(name, *plan.values()) for name, plan in models.items()]
        print_rows(["model", "fitted on", "rows, at most", "risks"], model_rows)
    if planned["free_bytes"] is not None:
        say(f"The warehouse's disk has {filesize.decimal(planned['free_bytes'])} free.")


def print_status(status: dict[str, Any]) -> None:
    """Print each stage's state, and any table that the config no longer keeps up."""
    months = f", data up to {status['last_month']}" if status["last_month"] else ""
    say(f"{status['warehouse']}: format version {status['format_version']}{months}")
    print_rows(
        ["stage", "state", "why"], ((name, state["state"], state["why"]) for name, state in status["stages"].items())
    )
    if status["leftover_tables"]:
        say(f"No longer in the config, and not kept up to date: {', '.join(status['leftover_tables'])}")
