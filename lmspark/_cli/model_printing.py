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
        for null in made["null_risks"]:
            causes = ", ".join(null["columns"])
            say(f"  null in {null['model']}, {null['scenario']}: {null['rows']:,} of {null['of']:,} ({causes})")
    if scores := summary.get("scores"):
        header = ["model", "part", "event", "within", "cases", "AUC", "Brier", "null Brier"]
        print_rows(header, ([*row.values()] for row in scores["means"]))
        say(f"Scores are means over landmarks, and within counts {scores['step']}s.", "dim")
    if summary.keys() & {"models", "predictions", "scores"}:
        say()
