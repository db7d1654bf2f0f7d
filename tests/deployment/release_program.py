"""A user's program, written against release 09e4fd7: each command, flag, config key and Python call.

test_release.py runs it with that release and with today's code. It works in the current folder, where it leaves its
warehouses and `outcome.pickle`. It stands for programs that nobody will update, so never adapt it to a change.
"""

import csv
import datetime as dt
import hashlib
import inspect
import io
import json
import pickle
import random
import shutil
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import openpyxl
from pyspark.sql import SparkSession

import lmspark
from lmspark._cli.main import main  # what the `lmspark` script and the jobs call

RESULTS = {}  # by a name for each step, with the current folder spelt as a dot
USED = set()  # spelt as release_surface.py spells them

CLINIC = """
warehouse = "clinic"
seed = 7
time = { step = "month", clock = "calendar" }
clean.events.raised = "marker > 8.5"
derive = { rise = "marker - first(marker)", worst = "rolling_max(marker, 3)", burden = "dose * smog" }
hazards = { by = ["sex", "dose"], bands = { dose = [15] } }
errors.horizons = [3]
predict = { within = [2, 4], landmarks = { from = "2019-04", to = "2020-04", every = 4 }, exposure = "dose", hindsight = true }
scenarios.harsh.flu = "harsh.csv"

[input]
paths = ["visits.csv"]
subjects = ["patients.csv"]
format = "visits"
through = "2020-08"
columns = { id = "Patient", time = "Seen", start = "Began", end = "Ended", status = "Outcome" }
events = { "1" = "relapse", "2" = "death" }
fixed = ["region"]
date_format = "%d/%m/%Y"
decimal = ","
encoding = "cp1252"

[stack]
engine = "arrow"
horizon = 6
landmarks = { from = "2019-02", to = "2020-12", every = 2 }
covariates = ["sex", "flu"]
at_landmark = ["rise", "burden"]

[[macro]]
name = "flu"
path = "book.xlsx"
sheet = "flu"
lag = 1

[[macro]]
name = "smog"
path = "smog.csv"
by = "region"
columns = { region = "Area", value = "Level" }
date_format = "%d/%m/%Y"
decimal = ","
encoding = "cp1252"

[samples]
uniform.spacing = 2
vertical.fraction = 0.5
horizontal = { fraction = 0.5, fractions = { "2019-06" = 0.75 }, partitions = 2 }
single.method = "single"
backward = { schedule = [[2, 1], [inf, 0.5]], partitions = 2 }
balanced = { rows = 4000, by = ["sex"], shares = { death = 2 } }

[models.logit]
formula = "sex + worst_at_landmark + flu + bs(month_after_landmark, df=3)"
holdout = 0.3
through = "2020-06"

[models.cox]
formula = "C(region) + scale(rise_at_landmark) + log(burden_at_landmark)"
family = "cox"
on = "super"
penalty = 0.01
"""  # noqa: E501
AGES = """
warehouse = "ages"
samples = {}
time = { step = "quarter", unit = "days", clock = "age" }
derive.change = "marker - lag(marker, 1)"
stack = { horizon = 4, at_landmark = ["change"] }
models.logit = { formula = "marker_at_landmark + landmark_age", holdout = 0.25 }
models.cox = { formula = "poly(marker_at_landmark, 2)", family = "cox" }

[input]
paths = ["book.xlsx"]
sheet = "visits"
origin = "2010-01"
columns = { id = "Patient", time = "Day", duration = "Followed", censored = "Alive" }
"""
INTERVALS = """
warehouse = "intervals"
samples = {}
time = { step = "week", unit = "days" }
input = { paths = ["intervals.csv"], format = "intervals", columns = { start = "from", stop = "until" } }
"""
PANEL = """
warehouse = "panel"
samples = {}
clean = { late_entry = "keep", gaps = "censor" }
input = { paths = ["2019.csv"], columns = { month = "stamp", age = "on_book" }, time_zone = "Asia/Tokyo" }
"""
BORROWED = """
models.kept.file = "clinic/models/logit.json"
models.theirs.predictions = "risks.csv"
"""
DEMO = """
warehouse = "demo"
samples = {}
stack = { engine = "spark", horizon = 2, landmarks = { from = "2018-01" } }
spark = { master = "local[2]", memory = "1500m" }
"""


def month(number):
    """Month 0 is January 2019."""
    return dt.date(2019 + number // 12, number % 12 + 1, 1)


def write_csv(name, header, rows):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def write_european_csv(name, header, rows):
    def spell(cell):
        return cell.strftime("%d/%m/%Y") if isinstance(cell, dt.date) else str(cell).replace(".", ",")

    lines = [";".join(map(spell, row)) + "\r\n" for row in [header.split(), *rows]]
    Path(name).write_bytes("".join(lines).encode("cp1252"))


def write_patients(draw):
    """The same patients as dated visits with a file of outcomes, as visits by day in a workbook, and as intervals."""
    patients, visits, intervals = [], [], []
    workbook = openpyxl.Workbook()
    by_day = workbook.create_sheet("visits")
    by_day.append(["Patient", "Day", "Followed", "Alive", "Marker"])
    for number in range(300):
        patient, days, outcome = f"P{number:03d}", draw.randrange(40, 600), draw.choice([0, 1, 2])
        began, region = month(0) + dt.timedelta(draw.randrange(240)), draw.choice(["Nord", "Île"])
        patients.append([patient, began, began + dt.timedelta(days), outcome, draw.choice("FM")])
        for day in range(0, days, 70):
            marker = round(draw.uniform(1, 9), 2)
            visits.append([patient, began + dt.timedelta(day), marker, draw.choice([10, 20]), region])
            by_day.append([patient, day, days, int(outcome == 0), marker])
            intervals.append([patient, day, min(day + 70, days), outcome if day + 70 >= days else 0, marker])
    flu = workbook.create_sheet("flu")
    for row in [["date", "value"], *([month(number), draw.randrange(40) / 8] for number in range(-2, 30))]:
        flu.append(row)
    workbook.save("book.xlsx")
    write_european_csv("patients.csv", "Patient Began Ended Outcome Sex", patients)
    write_european_csv("visits.csv", "Patient Seen Marker Dose Region", visits)
    write_csv("intervals.csv", "id from until status marker", intervals)


def write_series(draw):
    smog = [[area, month(number), draw.randrange(8, 40) / 8] for area in ("Nord", "Île") for number in range(30)]
    write_european_csv("smog.csv", "Area Date Level", smog)
    write_csv("harsh.csv", "date value", ([month(number), 6] for number in range(40)))


def write_panel(draw):
    """A year of months and a further one, with late entries and gaps, stamped at Tokyo's midnight."""
    rows = {2019: [], 2020: []}
    for loan in range(60):
        first, last = draw.randrange(4), draw.choice([6, 9, 12, 12])
        for number in range(first, last + 1):
            if loan % 20 == 7 and number == 5:
                continue
            stamp = f"{month(number) - dt.timedelta(1)}T15:00:00Z"
            status = "payoff" if number == last and loan % 4 == 1 else "survival"
            age = number - first + (3 if loan % 10 == 0 else 0)
            rows[month(number).year].append([f"L{loan}", stamp, age, status, 3 + loan / 16])
    for year, of_year in rows.items():
        write_csv(f"{year}.csv", "id stamp on_book status rate", of_year)


def note_keys(node, route=()):
    if isinstance(node, dict):
        for key, value in node.items():
            USED.add("key " + ".".join([*route, key]))
            note_keys(value, (*route, key))
    elif isinstance(node, list):
        for item in node:
            note_keys(item, route)


def conf(name, text):
    note_keys(tomllib.loads(text))
    Path(f"{name}.toml").write_text(text)
    return ["--conf", f"{name}.toml"]


def command(name, *arguments, code=0):
    """Run a command, and return what it printed. Its JSON or CSV is kept as a result."""
    USED.update([f"command {name}", *(f"command {name} {flag}" for flag in arguments if flag.startswith("--"))])
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as stream:
        ended_with = main([name, *arguments])
    stream.seek(0)
    printed = stream.read().replace(str(Path.cwd()), ".")
    step = " ".join([f"{len(RESULTS)}:", name, *arguments])
    assert ended_with == code, (step, ended_with, printed)
    if "--json" in arguments:
        RESULTS[step] = json.loads(printed)
    elif "--csv" in arguments:
        RESULTS[step] = list(csv.DictReader(io.StringIO(printed)))
    return printed


def call(function, *arguments, **keys):
    name = function.__qualname__
    bound = inspect.signature(function).bind(*arguments, **keys)
    USED.update([f"call {name}", *(f"call {name} {argument}" for argument in bound.arguments)])
    return function(*arguments, **keys)


def read(instance, attribute):
    USED.add(f"call {type(instance).__name__}.{attribute}")
    return getattr(instance, attribute)


def keep_frame(name, frame):
    RESULTS[name] = frame.toArrow()


def keep_json(name, value):
    RESULTS[name] = json.loads(json.dumps(value).replace(str(Path.cwd()), "."))


def shared_flags():
    flags = ["--warehouse", "clinic", "--input", "visits.csv", "--format", "visits", "--set", "seed=7", "--verbose"]
    return [*conf("clinic", CLINIC), *flags]


def use_commands_without_spark():
    assert command("--version").startswith("lmspark ")
    command("synth", "--scale", "0.0002", "--out", "twin", "--seed", "3")
    RESULTS["synth"] = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in Path("twin").iterdir()}
    RESULTS["inspect"] = tomllib.loads(command("inspect", "twin", "--toml"))
    RESULTS["jars"] = [Path(jar).is_file() for jar in command("jars", "--s3").strip().split(",")]

    command("clean", *conf("intervals", INTERVALS), "--json")
    for stage in ("clean", "stack"):
        command(stage, *conf("panel", PANEL), "--json")
    shutil.copytree("panel", "panel-refreshed")
    for stage in ("clean", "stack"):
        command(stage, "--conf", "panel.toml", "--warehouse", "panel-refreshed", "--input", "2019.csv", "2020.csv")
    for stage in ("clean", "derive", "stack", "fit", "predict", "score"):
        command(stage, *conf("ages", AGES), "--json")
        command(stage, *shared_flags(), "--force", "--json")
    command("fit", "cox", *shared_flags())
    command("plan", *shared_flags(), "--json")

    shutil.copytree("clinic", "clinic-refreshed")
    for stage in ("clean", "derive", "stack", "fit", "predict", "score"):
        command(stage, "--warehouse", "clinic-refreshed", "--set", "input.through=2020-10", "--json")

    chosen = ["--model", "cox", "--scenario", "base", "--event", "death", "--landmark", "2019-08", "--limit", "0"]
    printed = command("show", "predictions", *shared_flags(), *chosen, "--csv")
    columns = "id landmark event within risk"
    risks = ([row[column] for column in columns.split()] for row in csv.DictReader(io.StringIO(printed)))
    write_csv("risks.csv", columns, risks)
    shutil.copytree("clinic", "borrowed")
    for stage in ("predict", "score"):
        command(stage, *conf("borrowed", BORROWED + CLINIC.partition("[models.logit]")[0]), "--warehouse", "borrowed")
    command("show", "holdout", "--warehouse", "clinic", "--limit", "0", "--csv")


def use_commands_with_spark():
    """The demo starts the session, with Delta's JARs, and the other commands find it running."""
    command("demo", "--input", "visits.csv", code=2)
    demo_flags = ["--warehouse", "demo", "--format", "freddie", "--set", "seed=2", "--force", "--verbose"]
    command("demo", *conf("demo", DEMO), *demo_flags)
    settings = SparkSession.active().sparkContext.getConf()
    RESULTS["session"] = [settings.get("spark.master"), settings.get("spark.driver.memory")]

    for stage in ("sizes", "sample", "hazards", "errors", "verify"):
        command(stage, *shared_flags(), "--force", "--json")
    command("sample", "single", *shared_flags())
    command("run", *shared_flags(), "--json")
    command("run", "--conf", "panel.toml", "--force", "--json")
    command("status", *shared_flags(), "--json")
    command("show", "date_aligned", *shared_flags(), "--dataset", "vertical", "--landmark", "2019-04", "--csv")
    command("report", *shared_flags(), "--out", "clinic.html")
    assert "balanced" in Path("clinic.html").read_text()
    command("vacuum", *shared_flags(), "--keep-hours", "0", "--dry-run")
    command("vacuum", "--warehouse", "panel", "--keep-hours", "0")
    command("doctor", *shared_flags())


def use_the_pipeline_from_python(spark):
    panel = call(lmspark.Warehouse, "panel", spark=spark)
    rows = call(panel.table, "panel", ["id", "month", "status", "rate"])
    keep_frame("table", rows)
    RESULTS["to_pandas"] = call(panel.to_pandas, "loans", ["id", "exit_month"]).sort_values("id").to_dict("records")
    keep_json("Warehouse", [call(panel.status), read(panel, "summary"), read(panel, "location")])
    assert call(panel.report, "panel.html").stat().st_size > 0

    from_rows = call(lmspark.run, {"warehouse": "from-rows"}, spark=spark, stages=["clean"], force=True, rows=rows)
    keep_json("run", from_rows.summary)
    rows.createOrReplaceTempView("monthly")
    keys = {"warehouse": "from-table", "input": {"table": "monthly"}, "catalog": {"schema": "risk"}}
    note_keys(keys)
    call(lmspark.run, keys, stages="clean")
    keep_frame("catalog", spark.table("risk.loans"))
    try:
        lmspark.Warehouse("nowhere")
    except lmspark.LmsparkError:
        USED.add("call LmsparkError")
    return rows


def use_the_methods_functions(rows):
    axis = {"step": "month", "clock": "age", "origin": "2005-01"}
    grid = {"horizon": 4, "landmarks": {"from": 0, "to": 6, "every": 2}}
    macro = [{"name": "flu", "path": "harsh.csv"}]
    rules = {"late_entry": "keep", "gaps": "censor", "events": {"dear": "cost > 39"}, "derive": {"cost": "rate * flu"}}
    cleaned = call(lmspark.clean, rows, **rules, macro=macro, step="month", clock="calendar", origin=None)
    for name in ("loans", "panel", "rejects"):
        keep_frame(f"clean {name}", getattr(cleaned, name).cache())

    loans, panel, _ = call(lmspark.clean, rows, **axis)
    loans = loans.cache()
    panel = call(lmspark.derive, loans, panel, {"paid": "running_sum(rate)"}, macro=[], **axis).cache()
    picks = call(lmspark.sample, loans, "vertical", seed=5, name="half", fraction=0.5, **grid, **axis)
    stacks = call(lmspark.stack, loans, picks, panel=panel, covariates=["rate"], at_landmark=["paid"], **grid, **axis)
    hazards = call(lmspark.hazards, loans, {"half": stacks.cache()}, methods={"half": "vertical"}, **grid, **axis)
    keep_frame("derive", panel)
    keep_frame("size_table", call(lmspark.size_table, loans, step="month"))
    keep_frame("sample", picks)
    keep_frame("stack", stacks)
    keep_frame("hazards", hazards.cache())
    keep_frame("errors", call(lmspark.errors, hazards, [3]))
    keep_frame("date_aligned", call(lmspark.date_aligned, loans, stacks, 2, **axis))


if __name__ == "__main__":
    for write in (write_patients, write_series, write_panel):
        write(random.Random(1))
    use_commands_without_spark()
    use_commands_with_spark()
    use_the_methods_functions(use_the_pipeline_from_python(SparkSession.active()))
    Path("outcome.pickle").write_bytes(pickle.dumps((RESULTS, USED)))
