"""The examples in the docs, run as written."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lmspark
from lmspark._cli.commands import app
from lmspark._cli.main import main
from lmspark._config.model import Config
from tests.browser import chromium, open_report

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = runpy.run_path(str(ROOT / "examples/fit_model.py"))


def follow(text, capsys):
    """Save each block of a page that a line "`name`:" introduces, run each sh block, and return what was printed."""
    for name, language, body in re.findall(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL):
        if language in ("csv", "toml") and name:
            Path(name).write_text(body)
        elif language == "sh":
            for line in body.splitlines():
                run_line(line, capsys)
    return capsys.readouterr().out


def run_line(line, capsys):
    program, *arguments = shlex.split(line, comments=True)
    if program == "lmspark":
        assert main(arguments) == 0, capsys.readouterr().err
    else:
        assert (program, arguments[0]) == ("python", "examples/fit_model.py")
        EXAMPLE["main"](*arguments[1:])


@pytest.fixture
def here(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_example_prints_exactly_what_it_shows(without_spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = (ROOT / "README.md").read_text().partition("## An example")[2].partition("\n## ")[0]
    [shown] = re.findall(r"```text\n(.*?)```", example, re.DOTALL)
    printed = [line.split() for line in follow(example, capsys).splitlines()]
    table = [line.split() for line in shown.splitlines()]
    assert printed[-len(table) :] == table


def test_the_credit_modellers_page(here, capsys):
    said = follow((ROOT / "docs/credit.md").read_text(), capsys)
    assert "checks passed" in said
    predicted, observed = map(float, re.search(r"([\d.]+)% predicted, ([\d.]+)% observed", said).groups())
    assert predicted == pytest.approx(observed, rel=0.3)
    with chromium() as browser, open_report(browser, here / "report.html") as page:
        assert "sampled, on train" in page.inner_text("#comparisons")
        assert re.search(r"whole\s+holdout", page.inner_text("#model-scores"))
        page.select_option("#model-event", "payoff")
        coefficients = lmspark.Warehouse("warehouse").to_pandas("coefficients").set_index(["model", "event", "term"])
        shown = re.search(r"\bltv\s+(\S+)\s+(\S+)", page.inner_text("#coefficient-table")).groups()
        assert [*map(float, shown)] == pytest.approx([*coefficients.loc["whole", "payoff", "ltv"]], rel=0.05)
        for chart in ("#auc-chart", "#brier-chart", "#calibration-chart", "#projection-chart", "#splines .chart"):
            assert page.eval_on_selector(chart, "chart => chart.data.at(-1).y.filter(y => y).length") > 3


@pytest.mark.parametrize("name", ["biostatistics", "reshaping"])
def test_a_page_prints_what_it_shows(here, capsys, name):
    page = ROOT / f"docs/{name}.md"
    shown = "".join(re.findall(r"```text\n(.*?)```", page.read_text(), re.DOTALL))
    said = [line.split() for line in follow(page.read_text(), capsys).splitlines()]
    assert all(line.split() in said for line in shown.splitlines())


def test_the_library_page(spark, here):
    assert main(["synth", "--scale", "0.0001", "--out", "downloads"]) == 0
    names = {"spark": spark}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.DOTALL):
        exec(example, names)
    assert names["joined"].count() == names["warehouse"].summary["datasets"]["super"]["rows"]
    loans = names["warehouse"].to_pandas("loans")
    assert set(names["recent"].to_pandas("loans").id) == set(loans[loans.origination_month >= "2012"].id)
    assert names["super_dataset"].count() == 21 + 10 + 21 + 6


def test_the_models_errors_are_the_weighted_sandwich_by_loan():
    draw = np.random.default_rng(1)
    loans = pd.DataFrame({"id": range(400), "x": draw.normal(size=400), "weight": draw.integers(1, 9, 400) / 2})
    loans["month_after_landmark"] = draw.integers(2, 9, 400)
    loans["status"] = np.where(draw.random(400) < 1 / (1 + np.exp(1 - loans.x)), "payoff", "survival")
    model = EXAMPLE["fit"](pd.concat([loans] * 9), "payoff", ["x"])  # nine copies tell no more than one

    terms, weight = EXAMPLE["design"](loans, ["x"]).to_numpy(), loans.weight.to_numpy()
    chance = 1 / (1 + np.exp(-terms @ model.params.to_numpy()))
    scores = terms * (weight * ((loans.status == "payoff").to_numpy() - chance))[:, None]
    bread = np.linalg.inv(terms.T @ (terms * (weight * chance * (1 - chance))[:, None]))
    assert scores.sum(axis=0) == pytest.approx(0, abs=1e-6)
    assert model.bse.to_numpy() == pytest.approx(np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rel=0.01)


def test_every_command_and_key_is_documented():
    commands, keys = ((ROOT / f"docs/{name}.md").read_text() for name in ("commands", "config"))
    assert all(f"`{command.name or command.callback.__name__}" in commands for command in app.registered_commands)
    for section, values in Config(warehouse="w").model_dump(by_alias=True, exclude={"samples", "macro"}).items():
        for key in [f"{section}.{key}" for key in values] if values and isinstance(values, dict) else [section]:
            assert f"`{key}`" in keys


def anchors(page):
    """The names that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((path, anchor))
    assert broken == []


def test_every_source_path_that_a_page_names_exists():
    """A page names a path in backticks, from the repository's root, or from `lmspark/` if it starts with `_`."""
    from_root = r"`((?:lmspark|tests|jobs|conf|benchmarks|deploy|examples|docs|\.ci|\.github)/[\w./-]*)`"
    from_package = r"`(_\w+/[\w./]+|_\w+\.py)`"
    named = []
    for page in PAGES:
        named += [(page.name, path) for path in re.findall(from_root, page.read_text())]
        named += [(page.name, f"lmspark/{path}") for path in re.findall(from_package, page.read_text())]
    assert ("design.md", "lmspark/_stages/clean.py") in named  # or the patterns have stopped finding paths
    assert [(page, path) for page, path in named if not (ROOT / path).exists()] == []


def test_the_design_page_has_the_floors_that_the_linter_holds():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    held = [set(re.findall(r"\w+", floor)) for floor in contracts[0]["layers"]]
    section = (ROOT / "docs/design.md").read_text().partition("## The floors")[2].partition("\n## ")[0]
    first_cells = re.findall(r"^\| (`_.*?) \|", section, re.MULTILINE)
    assert [set(re.findall(r"`(\w+)`", cell)) for cell in first_cells] == held
