"""The method, written as plainly as it can be, for expected values."""

from collections import Counter, defaultdict
from math import sqrt

from tests.loans import month, number


def clean(rows, keep_late=False, censor=False):
    """From (id, month, age, status, value) to {id: reason} and {id: [(month, calendar age, status, value)]}."""
    rejects, kept = {}, {}
    for id_ in {row[0] for row in rows}:
        history = sorted({row[1:] for row in rows if row[0] == id_}, key=lambda row: row[0])
        if len({row[0] for row in history}) < len(history):
            rejects[id_] = "conflicting_rows"
            continue
        history = [row for row in history if row[1] is None or row[1] >= 0]
        ends = [at + 1 for at, row in enumerate(history) if row[2] != "survival"]
        history = history[: ends[0]] if ends else history
        gaps = [at for at in range(1, len(history)) if history[at][0] != history[at - 1][0] + 1]
        if not history:
            rejects[id_] = "not_started"
        elif history[0][1] != 0 and not keep_late:
            rejects[id_] = "late_entry"
        elif gaps and not censor:
            rejects[id_] = "gap"
        else:
            born = history[0][0] - (history[0][1] or 0)
            kept[id_] = [(at, at - born, *rest) for at, _, *rest in history[: gaps[0] if gaps else None]]
    return rejects, kept


def stack(book, horizon=None, grid=None, covariates=(), at_landmark=(), macro=None):
    """The super dataset. `grid` is a range of month numbers, and `macro` maps them to `index`."""
    stacked = []
    for loan in book:
        rows = [row | {"index": (macro or {}).get(number(row["month"]))} for row in loan.rows()]
        for start, first in enumerate(rows):
            if grid is not None and number(first["month"]) not in grid:
                continue
            for count, row in enumerate(rows[start:][:horizon], 1):
                stacked.append(
                    {"id": loan.id, "origination_month": month(loan.entry), "landmark": first["month"]}
                    | {
                        "month": row["month"],
                        "month_after_landmark": count,
                        "status": row["status"],
                        "weight": 1.0,
                    }
                    | {name: row[name] for name in covariates}
                    | {f"{name}_at_landmark": first[name] for name in at_landmark}
                )
    return stacked


def by_stack(rows):
    stacks = defaultdict(list)
    for row in sorted(rows, key=lambda row: row["month"]):
        stacks[row["id"], row["landmark"]].append(row)
    return stacks


def hazards(rows, events):
    """{(landmark, month, event): the columns of the hazards table}, for stacks drawn one by one."""
    at_risk = defaultdict(list)
    for rows_of_stack in by_stack(rows).values():
        for row in rows_of_stack if rows_of_stack[0]["status"] == "survival" else ():
            at_risk[row["landmark"], row["month"]].append(row)
    cells, event_free, incidence = {}, defaultdict(lambda: 1.0), Counter()
    for (landmark, at), here in sorted(at_risk.items()):
        total = sum(row["weight"] for row in here)
        for event in events:
            count = sum(row["weight"] for row in here if row["status"] == event)
            hazard = count / total
            squares = sum(r["weight"] * (r["weight"] - 1) * ((r["status"] == event) - hazard) ** 2 for r in here)
            incidence[landmark, event] += event_free[landmark] * hazard
            cells[landmark, at, event] = {
                "month_after_landmark": here[0]["month_after_landmark"],
                "events": count,
                "at_risk": total,
                "hazard": hazard,
                "sampling_se": sqrt(squares) / total,
                "binomial_se": sqrt(abs(hazard * (1 - hazard)) / total),
                "cumulative_incidence": incidence[landmark, event],
            }
        event_free[landmark] *= 1 - sum(cells[landmark, at, event]["hazard"] for event in events)
    return cells


def errors(sample, original, horizon):
    """{(landmark, event): the columns of the errors table} from two results of `hazards`."""
    gaps = defaultdict(list)
    for key, cell in original.items():
        if cell["month_after_landmark"] <= horizon:
            gaps[key[0], key[2]].append(sample[key]["hazard"] - cell["hazard"] if key in sample else None)
    found = {}
    for key, months in gaps.items():
        known = [gap for gap in months if gap is not None]
        found[key] = {
            "months": len(known),
            "missing_months": len(months) - len(known),
            "mae": sum(map(abs, known)) / len(known) if known else None,
            "rmse": sqrt(sum(gap**2 for gap in known) / len(known)) if known else None,
        }
    return found
