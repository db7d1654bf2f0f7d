"""The config that `inspect --toml` prints, used as its user would: only the marked keys are touched."""

import io
import re
import tomllib
from collections import Counter
from contextlib import redirect_stdout
from pathlib import Path

from lmspark._cli.main import main
from tests.reading import read

_CHOICE = re.compile(r"(?m)^# CHOOSE: (.*)\n# (\S+) = (.*)$")


def case(name):
    [path] = (Path(__file__).parents[1] / "sources/cases").glob(f"{name}.*")
    return path


def printed(*arguments):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as out:
        assert main(["inspect", *map(str, arguments)]) == 0
    out.seek(0)
    return out.read()


class Offer:
    def __init__(self, *paths):
        self.toml = printed(*paths, "--toml")
        self.questions = {key: question for question, key, _ in _CHOICE.findall(self.toml)}
        self.choices = [*self.questions]

    def keys(self, answers=None):
        """The config with each choice uncommented. An answer, in TOML, replaces the guess."""
        answers = answers or {}
        assert answers.keys() <= self.questions.keys(), self.toml
        return tomllib.loads(_CHOICE.sub(lambda found: f"{found[2]} = {answers.get(found[2], found[3])}", self.toml))

    def read(self, answers=None):
        keys = self.keys(answers)
        input_keys, clean_keys = keys["input"], keys.get("clean", {})
        subjects = input_keys.get("subjects", {}).get("path")
        paths = [path for path in input_keys.pop("paths") if path != subjects]
        keep = clean_keys.get("late_entry") == "keep"
        return read(*paths, **input_keys, time=keys.get("time"), keep=keep, conditions=clean_keys.get("events"))


def outcomes(found):
    """Each subject's panel rows, and each one's last status, with "" for none."""
    assert not found.rejects
    rows = Counter(row["id"] for row in found.panel)
    return [*rows.values()], [loan["status"].removeprefix("survival") for loan in found.loans]
