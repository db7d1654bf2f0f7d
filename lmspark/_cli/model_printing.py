"""Models, predictions and scores as a person reads them."""

from typing import Any

from lmspark._cli.tables import print_rows
from lmspark._context.display import say


def print_models(summary: dict[str, Any]) -> None:
    """Print the summary's fits, predictions and scores, if it has any."""
    for name, fit in summary.get("models", {}).items():
        _print_fit(name, fit)
    if predictions := summary.get("predictions"):
        _print_predictions(predictions)
    if scores := summary.get("scores"):
        _print_scores(scores)
    if summary.keys() & {"models", "predictions", "scores"}:
        say()


def _print_fit(name: str, fit: dict[str, Any]) -> None:
    rows = f"{fit['rows']:,} rows of {fit['on']}, from {fit['loans']:,} loans"
    say(f"Model {name}: a {fit['family']} of {fit['terms']} terms on {rows}.", "bold")
    say("  events: " + ", ".join(f"{event} {count:,}" for event, count in fit["events"].items()))
    left_out = fit["left_out"]
    if left_out["rows"]:
        causes = ", ".join(f"{column} {count:,}" for column, count in left_out["by_column"].items())
        say(
            f"  left out for a null: {left_out['rows']:,} rows ({causes}), "
            f"{left_out['loans']:,} loans, {left_out['events']:,} events"
        )


def _print_predictions(predictions: dict[str, Any]) -> None:
    say(
        f"Predicted {predictions['rows']:,} risks at {predictions['landmarks']:,} landmarks, "
        f"the last being {predictions['live_book']}. Scenarios: {', '.join(predictions['scenarios'])}.",
        "bold",
    )
    _print_live_book(predictions)
    for nulls in predictions["null_risks"]:
        causes = ", ".join(nulls["columns"])
        say(f"  null in {nulls['model']}, {nulls['scenario']}: {nulls['rows']:,} of {nulls['of']:,} ({causes})")


def _print_live_book(predictions: dict[str, Any]) -> None:
    """Print the size of the live book, which is the loans that survive the last landmark."""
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
