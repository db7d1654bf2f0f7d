from pathlib import Path

import pytest

from lmspark._cli.options import spread_inputs
from lmspark._config.load import Flags, load_config

FILE = """# Für die Bank
warehouse = "out/w"
[input]
paths = ["data/é.csv"]
through = "2018-06"
[clean]
gaps = "censor"
[samples.rare]
method = "backward"
schedule = [[10, 1], [inf, 0.5]]
"""


def load(stored=None, **flags):
    return load_config(Flags(**flags), lambda _: stored, print)


@pytest.fixture
def conf(tmp_path):
    (tmp_path / "lmspark.toml").write_text(FILE)
    return tmp_path / "lmspark.toml"


def test_paths_are_relative_to_the_file_and_flags_beat_it(conf, tmp_path):
    config = load(conf=conf)
    assert (config.warehouse, config.input.paths) == (str(tmp_path / "out/w"), [str(tmp_path / "data/é.csv")])
    config = load(conf=conf, warehouse="here", inputs=["a"], sets=["clean.gaps=reject", "input.through="])
    assert (config.warehouse, config.input.paths) == (str(Path.cwd() / "here"), [str(Path.cwd() / "a")])
    assert (config.clean.gaps, config.input.through) == ("reject", None)


def test_set_changes_or_adds_one_key_of_the_default_samples(conf):
    config = load(warehouse="w", inputs=["a"], sets=["samples.vertical.fraction=0.1", "samples.balanced.rows=9"])
    samples = config.resolved()["samples"]
    assert list(samples) == ["uniform", "vertical", "horizontal", "single", "backward", "balanced"]
    assert (samples["vertical"]["fraction"], samples["horizontal"]["fraction"]) == (0.1, 0.2)
    assert list(load(conf=conf).samples) == ["rare"]


def test_the_stored_config_is_the_base_only_without_conf_and_input(conf):
    stored = load(conf=conf).stored()
    assert load(stored, warehouse=stored["warehouse"]) == load(conf=conf)
    assert load(stored, warehouse="w", sets=["seed=5"]).clean.gaps == "censor"
    assert load(stored, warehouse="w", inputs=["a"]).clean.gaps == "reject"


@pytest.mark.parametrize(
    "content",
    [
        *(FILE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(FILE.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n")),
        *(FILE.replace('"2018-06"', month).encode() for month in ("2018-06-30", "201806", '"Jun 2018"', '"06/2018"')),
        FILE.replace("[clean]", "[Clean]").replace("gaps", "GAPS").replace("censor", "Censor").encode(),
        FILE.replace("gaps = ", "gaps\xa0=\xa0").encode(),
        FILE.replace("paths", "Paths").replace("method", "Method").replace("backward", "BACKWARD").encode(),
        FILE.replace('["data/é.csv"]', "'data/é.csv'").encode(),
    ],
    ids=lambda _: "",
)
def test_the_file_as_people_save_it(conf, content):
    expected = load(conf=conf)
    conf.write_bytes(content)
    assert load(conf=conf) == expected


@pytest.mark.parametrize("example", sorted(Path(__file__).parents[2].glob("conf/*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(example):
    assert load(conf=example).input.paths


def test_input_takes_several_paths():
    given = ["run", "--input", "a", "b", "--set", "c=d", "--input=e", "f"]
    assert spread_inputs(given) == [
        "run",
        "--input",
        "a",
        "--input",
        "b",
        "--set",
        "c=d",
        "--input=e",
        "--input",
        "f",
    ]
