"""Models, predictions and scores as a person reads them."""

from typing import Any

from lmspark._cli.tables import print_rows
from lmspark._context.display import say


def print_models(summary: dict[str, Any]) -> None:
    for name, fit in summary.get("models", {}).items():
        events = ", ".join(f"{event} {count:,}" for event, count in fit["events"].items())
        rows = f"{fit['rows']:,} rows of {fit['on']}, from {fit['loans']:,} loans"
        say(f"Model {name}: a {fit['family']} of {fit['terms']} terms on {rows}.", "bold")
        say(f"  events: {events}")
        if (lost := fit["left_out"])["rows"]:
            causes = ", ".join(f"{column} {count:,}" for column, count in lost["by_column"].items())
            whole = f"{lost['loans']:,} loans, {lost['events']:,} events"
            say(f"  left out for a null: {lost['rows']:,} rows ({causes}), {whole}")
    if made := summary.get("predictions"):
        say(
            f"Predicted {made['rows']:,} risks at {made['landmarks']:,} landmarks, the last being {made['live_book']}. "
            f"Scenarios: {', '.join(made['scenarios'])}.",
            "bold",
        )
        _print_live_book(made)
        for null in made["null_risks"]:
            causes = ", ".join(null["columns"])
            say(f"  null in {null['model']}, {null['scenario']}: {null['rows']:,} of {null['of']:,} ({causes})")
    if scores := summary.get("scores"):
        _print_scores(scores)
    if summary.keys() & {"models", "predictions", "scores"}:
        say()


def _print_live_book(predictions: dict[str, Any]) -> None:
    if "live_loans" not in predictions:  # an earlier lmspark did not count them
        return
    say(f"  live loans: {predictions['live_loans']:,}")
    for name, count in (predictions["ended_but_reported"] or {}).items():
        if count:
            say(f"  still reported, but ended by the condition {name}, so not predicted: {count:,}")


def _print_scores(scores: dict[str, Any]) -> None:
    means = scores["means"]
    headings = {name: name for name in ("model", "part", "event", "within", "landmarks")}
    headings |= {"loans_with_event": "loans with event", "auc": "AUC", "brier": "Brier", "null_brier": "null Brier"}
    loans_differ = any(mean["loan_set"] for mean in means)
    if loans_differ:
        headings["loan_set"] = "loan set"
    print_rows(list(headings.values()), ([mean[key] for key in headings] for mean in means))
    say(f"Scores are plain means over the landmarks that have them, and within counts {scores['step']}s.", "dim")
    if loans_differ:
        say("Some models were scored on different loans. Compare two only where their loan set is the same.", "yellow")
    if any(mean["loans_with_event"] is None for mean in means):
        say("To count the loans with the event, run: lmspark score --force", "dim")
