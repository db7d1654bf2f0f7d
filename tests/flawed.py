"""Monthly histories with every flaw that cleaning knows, as own and as agency files."""

from typing import NamedTuple

from tests.loans import freddie, write_rows


class Row(NamedTuple):
    id: str
    month: int  # from 0, which is January 2001
    age: int
    event: bool
    value: int
    readable: bool = True


def flawed_rows(draw, loans, months, share_of_kinds=1):
    """In random order, with about that share of the kinds of flaw."""
    rows, weights = [], [weight if draw.random() < share_of_kinds else 0 for weight in (8, 10, 3, 6, 2, 0.5)]
    odd_ages = [age for age in (-1, -1, -9, 3) if draw.random() < share_of_kinds]
    for number in range(loans):
        start, first_age = draw.choice([0, 0, 0, *range(months)]), draw.choice([0] * 12 + odd_ages)
        end = draw.randrange(start + 1, months + 6)
        for month in range(start, min(end + draw.choice([1, 1, 1, 3]), months)):
            row = Row(f"F{number}", month, month - start + first_age, month == end, draw.randrange(9))
            flaws = {
                "gap": [],
                "repeat": [row, row],
                "conflict": [row, row._replace(value=9)],
                "event": [row._replace(event=True)],
                "no id": [row, row._replace(id="")],
                "unreadable": [row._replace(readable=False)],
                "none": [row],
            }
            rows += flaws[draw.choices([*flaws], [*weights, 300])[0]]
    draw.shuffle(rows)
    return rows


def write_own(path, rows):
    def cells(row):
        month = f"2001-{row.month + 1:02}" if row.readable else "soon"
        return {"id": row.id, "month": month, "age": row.age, "status": "dead" if row.event else "", "x": row.value}

    write_rows(path, map(cells, rows))


def write_agency(path, rows):
    def line(row):
        month = 200101 + row.month if row.readable else "soon"
        return freddie(row.id, month, row.age, "01" if row.event else "", upb=row.value)

    path.write_text("".join(map(line, rows)))
