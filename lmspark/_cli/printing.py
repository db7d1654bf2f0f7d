"""Results as a person reads them."""

from typing import Any

from rich import filesize

from lmspark._cleaning.summary import DROPPED, LOANS_LEFT_OUT, REMEDIES
from lmspark._cli.model_printing import print_models
from lmspark._cli.tables import print_rows
from lmspark._context.display import say
from lmspark._time.axis import Axis

_SEGMENTS_NAMED = 12


def print_summary(summary: dict[str, Any]) -> None:
    say()
    if "cleaning" in summary:
        _print_cleaning(summary["cleaning"])
    errors = summary.get("errors", {})
    if names := list(summary["datasets"] or errors.get("errors", {})):
        _print_datasets(names, summary["datasets"], errors)
    print_models(summary)
    if checks := summary.get("checks"):
        if failed := checks["failed"]:
            say(f"{len(failed)} of {checks['run']} checks FAILED:", "bold red")
            print_rows(
                ["table", "check", "expected", "found"],
                ((c["table"], c["name"], c["expected"], c["found"]) for c in failed),
            )
            say("Rebuild the tables with: lmspark run --force")
        else:
            say(f"All {checks['run']} checks passed.", "bold green")
    tables = [table for stage in summary["stages"].values() for table in stage["versions"]]
    tables += ["coefficients"] * bool(summary.keys() & {"models", "predictions"})
    say(f"Delta tables in {summary['warehouse']}: {', '.join(tables)}")


def _print_cleaning(found: dict[str, Any]) -> None:
    axis = Axis.of(found.get("time"))
    layouts = ", ".join(f"{count} {layout}" for layout, count in found["layouts"].items())
    say(f"Read {found['rows_read']:,} rows. Files: {layouts}.")
    for key, words in DROPPED.items():
        if found.get(key):
            say(f"  left out: {found[key]:,} {words}")
    if found.get("rows_kept", found["rows_read"]) != found["rows_read"]:
        say(f"  kept: {found['rows_kept']:,} rows")
    if found.get("origination_rows_without_id"):
        say(f"Also left out: {found['origination_rows_without_id']:,} rows of origination files, which have no id.")
    if "read_as" in found:
        say(found["read_as"])
    _print_loans(found, axis)
    if found.get("events_at_entry"):
        say(f"  in no hazard: {found['events_at_entry']:,} events in their history's first {axis.step.name}")
    if found.get("advice"):
        say(found["advice"], "yellow")
    say()


def _print_loans(found: dict[str, Any], axis: Axis) -> None:
    kept, rejects = found["loans_kept"], found["rejects"]
    total = found.get("loans_read", kept + sum(rejects.values()))  # older runs did not record it
    spans = []
    if axis.grain or not axis.by_age:
        spans.append(f"{found['first_month']} to {found['last_month']}")
    if axis.by_age:
        spans.append(f"ages up to {found.get('last_age')} {axis.step.plural}")
    rows = f"{found['panel_rows']:,} {axis.step.name.replace('day', 'dai')}ly rows"
    say(f"Kept {kept:,} of {total:,} loans: {rows}, {', '.join(spans)}.", "bold")
    say("  last status: " + ", ".join(f"{status} {count:,}" for status, count in found["statuses"].items()))
    for name, count in found.get("ended_by", {}).items():
        reported = found.get("ended_but_reported", {}).get(name)
        still = f"; the files report {reported:,} of them as live in the last {axis.step.name}" if reported else ""
        say(f"  ended by the condition {name}: {count:,}{still}")
    if found["agency"] and "others" in found["statuses"]:
        say("  (others mixes credit losses, codes 02 and 15, with repurchases and sales, 06, 16 and 96)")
    for reason, count in rejects.items():
        remedy = f"; {REMEDIES[reason]} keeps them" if reason in REMEDIES else ""
        say(f"  rejected as {reason}: {count:,} ({count / total:.1%}){remedy}")
    for key, words in LOANS_LEFT_OUT.items():
        if found.get(key):
            say(f"  left out: {found[key]:,} {words}")


def _print_datasets(names: list[str], datasets: dict[str, Any], errors: dict[str, Any]) -> None:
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
    rows = [
        (name, plan["rows"], "exact" if plan["exact"] else f"± {plan['sd']:,.0f}", filesize.decimal(plan["bytes"]))
        for name, plan in planned["datasets"].items()
    ]
    print_rows(["dataset", "rows", "spread (1 sd)", "rough size"], rows, ["spread (1 sd)", "rough size"])
    if models := planned.get("models"):
        rows_of = [(name, *plan.values()) for name, plan in models.items()]
        print_rows(["model", "fitted on", "rows, at most", "risks"], rows_of)
    if planned["free_bytes"] is not None:
        say(f"The warehouse's disk has {filesize.decimal(planned['free_bytes'])} free.")


def print_status(status: dict[str, Any]) -> None:
    months = f", data up to {status['last_month']}" if status["last_month"] else ""
    say(f"{status['warehouse']}: format version {status['format_version']}{months}")
    print_rows(["stage", "state", "why"], ((name, *state.values()) for name, state in status["stages"].items()))
    if status["leftover_tables"]:
        say(f"No longer in the config, and not kept up to date: {', '.join(status['leftover_tables'])}")
