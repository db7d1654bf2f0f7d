"""The evaluator against DuckDB's window functions, and what the language refuses."""

import random
import re
from contextlib import suppress

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from lmspark import LmsparkError
from lmspark._expressions.evaluate import Evaluation, HistoryRows
from lmspark._expressions.program import Texts
from lmspark._expressions.series import Lookup
from lmspark._time.axis import Axis
from tests.loans import month

COLUMNS = {"x": pa.float64(), "date": pa.int64(), "state": pa.string(), "score": pa.float64()}
SO_FAR = "(partition by id order by month rows between {} preceding and current row)"


def book(draw):
    """Rows of a few loans, and a series by state. Halves and quarters add up exactly in any order."""
    rows = []
    for id_ in range(5):
        entry, late, score = draw.randrange(9, 15), draw.choice([0, 0, 3]), draw.choice([None, 2.0, -0.5])
        for n in range(draw.randrange(1, 14)):
            x, count = draw.choice([None, 0.0, 0.25, 1.5, -2.0, 7.0]), draw.choice([None, 0, 1, 2, 3])
            row = {"id": id_, "month": month(entry + n), "age": late + n, "x": x, "date": count, "score": score}
            rows.append(row | {"state": draw.choice([None, "CA", "CA", "it's", "ny"]), "step": 372 + entry + n})
    return rows, {
        state: {372 + n: draw.randrange(12) / 4 for n in range(30) if draw.random() < 0.9} for state in ("ca", "ny")
    }


def evaluate(text, rows, series, **more):
    table = pa.Table.from_pylist(rows)
    ids, steps = table["id"].to_numpy(), table["step"].to_numpy()
    firsts, lasts = np.flatnonzero(np.diff(ids, prepend=-1)), np.flatnonzero(np.diff(ids, append=-1))
    columns = {name: table[name].cast(kind) for name, kind in COLUMNS.items()}
    born = steps[firsts] - table["age"].to_numpy()[firsts]
    histories = HistoryRows(
        Axis(), born, steps[firsts], steps[lasts], None, {"score": columns.pop("score").take(firsts)}, columns
    )
    program = Texts({"y": text, **more}, series={"hpi": "state"}).compile(COLUMNS | {"age": pa.int32()}, ["y"])
    return Evaluation(program, histories, {"hpi": Lookup.of(series, 2)}).column("y").to_pylist()


class Generator:
    """A random expression, and beside it a chain of DuckDB queries with a column for each of its parts."""

    def __init__(self, draw):
        self.draw, self.columns = draw, []

    def part(self, ours, theirs, kind):
        finite = f"(case when isfinite(({theirs})::double) then ({theirs})::double end)"
        self.columns.append(finite if kind == "n" else f"({theirs})::varchar")
        return ours, f"c{len(self.columns)}"

    def make(self, kind, depth):
        draw = self.draw
        if not depth or draw.random() < 0.1:
            texts = ["state", "'CA'", "'it''s'", "null"]
            numbers = [
                "x",
                "X",
                "date",
                "score",
                "age",
                "hpi",
                "2",
                ".5",
                "0",
                "null",
                "true",
                "year(month)",
                "month(month)",
            ]
            leaf = draw.choice(texts if kind == "t" else [*numbers, "at_origination(hpi)", "(month >= '2002-03')"])
            return self.part(
                leaf, {"at_origination(hpi)": "hpi0"}.get(leaf, leaf.replace("2002-03", "2002-03-01")), kind
            )
        rows, same, other = draw.choice([1, 2, 3, 5, 6, 20]), kind, draw.choice("nnt")
        forms = [
            *((f"{f}({{}}, {{}}, {{}})",) * 2 + (same * 3,) for f in ("coalesce", "least", "greatest")),
            (f"lag({{}}, {rows - 1})", f"lag({{}}, {rows - 1}) over (partition by id order by month)", same),
            *(
                (f"{f}({{}})", f"{f}_value({{}} ignore nulls) over {SO_FAR.format('unbounded')}", same)
                for f in ("first", "last")
            ),
            (
                "case when {} then {} when {} then {} end",
                "case when {} <> 0 then {} when {} <> 0 then {} end",
                f"n{same}" * 2,
            ),
            ("case {} when {} then {} else {} end",) * 2 + (other * 2 + same * 2,),
        ]
        if kind == "n":
            forms += [
                *((f"({{}} {sign} {{}})",) * 2 + ("nn",) for sign in "+-*/"),
                ("({} - {} * {} / -4)",) * 2 + ("nnn",),
                *((f"({{}} {sign} {{}})",) * 2 + (other * 2,) for sign in ("=", "<>", "!=", "<", "<=", ">", ">=")),
                ("({} or not {} and {})", "({} <> 0 or not ({} <> 0) and {} <> 0)", "nnn"),
                *(
                    (f"({{}} {no}{form})",) * 2 + (other * 3,)
                    for no in ("", "not ")
                    for form in ("in ({}, {})", "between {} and {}")
                ),
                *((f"({{}} is {no}null)",) * 2 + (other,) for no in ("", "not ")),
                ("abs({})", "abs({})", "n"),
                *(
                    (f"running_{f}({{}})", f"{f}({{}}) over {SO_FAR.format('unbounded')}", "n")
                    for f in ("sum", "min", "max")
                ),
                *(
                    (f"rolling_{f}({{}}, {rows})", f"{f}({{}}) over {SO_FAR.format(rows - 1)}", "n")
                    for f in ("sum", "mean", "min", "max")
                ),
                *((f"{f}({{}})", f"try({f}({{}}))", "n") for f in ("ln", "sqrt", "exp")),
            ]
        ours, theirs, kinds = draw.choice(forms)
        parts = [self.make(its, depth - 1) for its in kinds]
        return self.part(ours.format(*(text for text, _ in parts)), theirs.format(*(name for _, name in parts)), kind)

    def answer(self, rows, series):
        def hpi(row, back):
            return series.get((row["state"] or "").lower(), {}).get(row["step"] - back - 2)

        schema = pa.schema(
            {"id": "int64", "month": "date32", "age": "int64", "hpi": "double", "hpi0": "double"} | COLUMNS
        )
        table = pa.Table.from_pylist([row | {"hpi": hpi(row, 0), "hpi0": hpi(row, row["age"])} for row in rows], schema)
        relation = duckdb.from_arrow(table)
        for number, column in enumerate(self.columns, 1):
            relation = relation.project(f"*, {column} as c{number}")
        return [row[-1] for row in relation.order("id, month").fetchall()]


@pytest.mark.slow
def test_random_expressions_equal_duckdb():
    draw, with_values = random.Random(1), 0
    for _ in range(300):
        (rows, series), generator = book(draw), Generator(draw)
        text, _ = generator.make(draw.choice("nnnnt"), draw.choice([1, 2, 2, 3]))
        found = evaluate(text, rows, series)
        answers = generator.answer(rows, series)
        assert found == [pytest.approx(y, rel=1e-9, abs=1e-9) if isinstance(y, float) else y for y in answers], text
        with_values += len(set(found)) > 2
    assert with_values > 100


@pytest.mark.slow
def test_operators_without_brackets_bind_as_in_duckdb_or_are_refused():
    draw, accepted = random.Random(1), set()
    rows, series = book(draw)
    # Every value is a truth value, so that DuckDB accepts any order of the tests.
    values = ["(x > 0)", "(date > 1)", "(x < date)", "not (date = 2)", "case when x = 0 then true else x is null end"]
    steps = ["= {}", ">= {}", "<> {}", "and {}", "or {}", "is null", "is not null", "not null", "in ({})"]
    steps += ["not in ({})", "between (x > 1) and {}", "not between (x > 1) and {}"]
    database = duckdb.connect()
    database.register("rows", pa.Table.from_pylist(rows))
    for _ in range(300):
        parts = [step.format(draw.choice(values)) for step in draw.choices(steps, k=draw.choice([2, 2, 3]))]
        text = " ".join([draw.choice(values), *parts])
        with suppress(LmsparkError, duckdb.ParserException):
            found = evaluate(text, rows, series)
            assert found == [y for (y,) in database.sql(f"select ({text})::double from rows").fetchall()], text
            accepted.add(text)
    assert len(accepted) > 100
    for text, meaning in (("not x is null", "not (x is null)"), ("x + date is null", "(x + date) is null")):
        assert evaluate(text, rows, series) == evaluate(meaning, rows, series)


@pytest.mark.slow
def test_nothing_later_and_no_other_loan_changes_a_value():
    draw, changed = random.Random(2), 0
    for _ in range(300):
        (rows, series), (others, revised), now = book(draw), book(draw), 372 + draw.randrange(10, 20)
        rows = [row | {"x": row["x"] and row["x"] * draw.random()} for row in rows]  # so that sums round
        text, _ = Generator(draw).make("n", 3)
        before = {(row["id"], row["step"]): y for row, y in zip(rows, evaluate(text, rows, series), strict=True)}
        future = {name: draw.choice(others)[name] for name in ("x", "date", "state")}
        last = now + draw.randrange(1, 9)
        rows = [
            row if row["step"] <= now else row | future
            for row in rows
            if (row["id"] and row["step"] <= last) or row["id"] == 4
        ]
        series = {
            state: {m: v for m, v in its.items() if m <= now - 2}
            | {m: v for m, v in revised[state].items() if m > now - 2}
            for state, its in series.items()
        }
        after = [
            (row["step"], y == before[row["id"], row["step"]])
            for row, y in zip(rows, evaluate(text, rows, series), strict=True)
        ]
        assert all(same for step, same in after if step <= now), text
        changed += not all(same for _, same in after)
    assert changed > 80


def test_by_hand():
    rows = [
        {"id": 0, "step": 372 + n, "age": n, "x": x, "date": 3, "state": "CA", "score": 1}
        for n, x in enumerate([None, 4, 0])
    ]
    for text, expected in {
        "date / 2": [1.5] * 3,
        "1 / x + ln(x)": [None, pytest.approx(1.6363, abs=1e-4), None],
        "RUNNING_SUM(x > 1)": [None, 1, 1],
        'twice + "Date"': [None, 11, 3],
        "lag(month) is null": [1, 0, 0],
        "exp(1000)": [None] * 3,
    }.items():
        assert evaluate(text, rows, {"ca": {372: 1}}, twice="2 * x") == expected, text


@pytest.mark.parametrize(
    ("text", "place", "said"),
    [
        ("x + scor", 5, "no covariate or series named scor. Did you mean score"),
        ("2 * z", 5, "cycle: .*y uses z"),
        ("x + state", 5, "state is text, where a number is needed"),
        ("x = '1'", 5, "'1' is text, where a number is needed"),
        ("month + 1", 1, r"is a date.*year\(month\)"),
        ("month", 1, "is a date"),
        ("month > '2020-13'", 9, "not a month"),
        ("1 + lead(x, 1)", 5, "look forward"),
        ("lag(x, -1)", 9, "look forward"),
        ("rolling_sum(x, 0)", 16, "whole number from 1"),
        ("lag(x, date)", 8, "count of rows"),
        ("at_origination(x)", 16, r"macro series.*first\(x\)"),
        ("x * log(x)", 5, "log is not allowed. Use ln"),
        ("runing_sum(x)", 1, "Did you mean running_sum"),
        ("abs(x, 1)", 1, "2 arguments. Give it 1"),
        ("x ** 2", 6, "syntax"),
        ("x % 2", 3, "'%' is not allowed"),
        ("1 < x < 3", 1, "chained"),
        ("x >= date is null", 11, r"could test.*Write \(a >= b\) is null"),
        ("x = (date + 1) is not null", 16, "could test"),
        ("x--1", 2, "comment"),
        ("state = 'CA", 9, "quote"),
        ("(x + 1", 6, "syntax"),
        ("x date", 3, "syntax"),
        ("", 1, "empty"),
        ("x + " * 500 + "x", 2001, "2,000 characters"),
        ("(" * 21 + "x" + ")" * 21, 21, "20 brackets"),
        ("x" + " + x" * 101, 1, "100 operators"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_refusal_names_the_key_the_place_and_the_fix(text, place, said):
    with pytest.raises(LmsparkError) as refusal:
        evaluate(text, *book(random.Random(1)), z="y + 1")
    assert re.match(
        rf"derive\.[yz], at character {place if 'z' not in text else '[15]'} .*({said})", str(refusal.value)
    ), refusal.value


ATTACKS = [
    "__import__('os').system('touch {}')",
    "read_csv('{}')",
    "(select * from '{}')",
    "x; copy t to '{}'",
    "java_method('java.io.File', 'createTempFile', '{}')",
    "sum(x) over (rows between current row and 1 following)",
    "x.__class__",
    "${{env:HOME}}",
    "{{{{ x }}}}",
    "x -> x",
    "state::int",
]


@pytest.mark.slow
def test_a_fuzz_ends_in_a_result_or_a_refusal_and_touches_no_file(tmp_path):
    draw, results = random.Random(3), 0
    rows, series = book(draw)
    attacks = [attack.format(tmp_path / "made") for attack in ATTACKS]
    for attack in attacks:
        with pytest.raises(LmsparkError, match="at character"):
            evaluate(attack, rows, series)
    scraps = [*"()(),,.'\"`;*-+<=:[]{}@#\\é²\0\n", " ", "1e999", "0x1F", "1.2.3", "5L", "N'a'", *attacks]
    scraps += [
        f" {word} "
        for word in [
            "case",
            "when",
            "then",
            "else",
            "end",
            "in",
            "not",
            "is",
            "null",
            "and",
            "between",
            "select",
            "as",
            "interval",
            "distinct",
            "over",
            "if",
            "any",
        ]
    ]
    for _ in range(4000):
        text = Generator(draw).make(draw.choice("nt"), 2)[0]
        for _ in range(draw.choice([1, 1, 2, 4])):
            at = draw.randrange(len(text) + 1)
            text = text[:at] + draw.choice(["", draw.choice(scraps)]) + text[at + draw.choice([0, 0, 1, 3, 9]) :]
        with suppress(LmsparkError):
            assert len(evaluate(text, rows, series)) == len(rows)
            results += 1
    assert 200 < results < 3000
    assert not list(tmp_path.iterdir())
