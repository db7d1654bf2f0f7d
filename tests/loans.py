"""Made-up loans for tests."""

import csv
import datetime as dt
import random
from typing import NamedTuple

CONFIG = """
input.paths = ["panel.csv"]
stack.covariates = ["rate"]
stack.at_landmark = ["region"]
hazards.by = ["region"]
errors.horizons = [3, 12]

[samples]
uniform.spacing = 3
vertical.fraction = 0.4
horizontal = { fraction = 0.25, fractions = { "2001-03" = 0.5 } }
single = {}
backward.schedule = [[2, 1], [5, 0.5], [inf, 0.25]]
balanced.rows = 7000
"""
MODELS = (
    "models={a={formula='bs(rate_at_landmark, df=3) + region_at_landmark + age', holdout=0.3}, "
    "b={formula='rate_at_landmark', family='cox', on='balanced'}}"
)


def month(number):
    """Month 0 is January 2001."""
    return dt.date(2001 + number // 12, number % 12 + 1, 1)


def number(date):
    return (date.year - 2001) * 12 + date.month - 1


class Loan(NamedTuple):
    id: str
    entry: int
    exit: int
    status: str
    rates: tuple = ()
    regions: tuple = ()

    def rows(self):
        for age, at in enumerate(range(self.entry, self.exit + 1)):
            row = {
                "id": self.id,
                "month": month(at),
                "status": self.status if at == self.exit else "survival",
            }
            yield row | ({"rate": self.rates[age], "region": self.regions[age]} if self.rates else {})


def random_book(seed, loans, months, events=("payoff", "payoff", "it's `default`")):
    draw, book = random.Random(seed), []
    for index in range(loans):
        entry = draw.randrange(months // 2)
        exit_ = min(entry + draw.randrange(2 * months), months - 1)
        status = draw.choice([*events, "survival"]) if exit_ < months - 1 else "survival"
        ages, home = range(exit_ - entry + 1), draw.choice(["north", "south", "Île"])
        rates = tuple(draw.choice([None, 3.125, 4.5, 5 + age / 8]) for age in ages)
        regions = tuple(home if draw.random() < 0.8 else draw.choice([None, "north"]) for _ in ages)
        book.append(Loan(f"{index:03d}{draw.choice(['', 'é', ' x'])}", entry, exit_, status, rates, regions))
    return book


def write_rows(path, rows):
    rows = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_panel(path, book):
    return write_rows(path, (row for loan in book for row in loan.rows()))


def loans_frame(spark, book):
    rows = [(loan.id, month(loan.entry), month(loan.entry), month(loan.exit), loan.status) for loan in book]
    schema = "id string, origination_month date, entry_month date, exit_month date, status string"
    return spark.createDataFrame(rows, schema)


def freddie(id_, month_, age, code="", width=32, upb="1000.5"):
    """One line of a Freddie Mac performance file."""
    cells = [id_, month_, upb, "0", age, "360", "", "", code, "", "4.25"]
    return "|".join(map(str, cells + [""] * (width - len(cells)))) + "\n"


def freddie_origination(id_, score=700, ltv=80, state="NY", width=32):
    cells = [score, 200102, "N", 203101, "", 0, 1, "P", ltv, 30, 100000, ltv, 4.25, "R", "N", "FRM", state]
    cells += ["SF", 10000, id_, "P", 360]
    return "|".join(map(str, cells + [""] * (width - len(cells)))) + "\n"
