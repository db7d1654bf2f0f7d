"""A config in the making, with the choices that only its user can make."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

PLACEHOLDER = "COLUMN"  # the guess where there is none
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]+")  # which would break a comment's line, or a terminal
_CONTROL_LEFT_BY_JSON = re.compile(r"[\x7f-\x9f]")  # one of those that JSON does not escape


@dataclass
class Draft:
    """The keys of a config, each with a comment, or with a question if its value is only a guess."""

    keys: dict[str, Any] = field(default_factory=dict)  # dotted
    comments: dict[str, str] = field(default_factory=dict)
    choices: set[str] = field(default_factory=set)  # keys whose value is a guess, and is commented out
    blanks: set[str] = field(default_factory=set)  # choices without even a guess
    series: list["Draft"] = field(default_factory=list)  # one for each [[macro]], whose keys begin with "macro."

    def put(self, key: str, value: Any, comment: str = "") -> None:
        self.keys[key] = value
        self.comments[key] = comment

    def ask(self, key: str, guess: Any, question: str) -> None:
        """Set a key to a guess that the user must confirm."""
        self.put(key, guess, question)
        self.choices.add(key)

    def ask_for_column(self, key: str, question: str) -> None:
        self.ask(key, PLACEHOLDER, question)
        self.blanks.add(key)

    def doubt(self, key: str, reason: str) -> None:
        """Make a choice of a key that is set. If it is one already, its question gains the reason."""
        if key in self.choices:
            reason = f"{self.comments[key]} {reason[0].upper()}{reason[1:]}"
        self.ask(key, self.keys[key], reason)

    @property
    def questions(self) -> list[str]:
        own = [f"{key}: {self.comments[key]}" for key in self.keys if key in self.choices]
        return own + [question for series in self.series for question in series.questions]

    def toml(self, with_guesses: bool = False) -> str:
        lines = ['warehouse = "warehouse"']
        for section in ("input", "time", "clean"):
            if section_lines := self._lines(section, with_guesses):
                lines += ["", f"[{section}]", *section_lines]
        for series in self.series:
            lines += ["", "[[macro]]", *series._lines("macro", with_guesses)]
        return "\n".join(lines)

    def _lines(self, section: str, with_guesses: bool) -> list[str]:
        lines = []
        for key, value in self.keys.items():
            if not key.startswith(f"{section}."):
                continue
            line = f"{key.partition('.')[2]} = {_value(value)}"
            comment = _CONTROL_CHARACTERS.sub(" ", self.comments[key])
            if key in self.choices and not with_guesses:
                lines += [f"# CHOOSE: {comment}", f"# {line}"]
            elif comment:
                lines.append(f"{line}  # {comment}")
            else:
                lines.append(line)
        return lines


def _value(value: Any) -> str:
    """A value as TOML writes it."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    return _CONTROL_LEFT_BY_JSON.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(value, ensure_ascii=False))
