"""A config in the making, with the choices that only its user can make."""

import json
import re
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    keys: dict[str, Any] = field(default_factory=dict)  # dotted
    comments: dict[str, str] = field(default_factory=dict)
    choices: set[str] = field(default_factory=set)  # keys whose value is a guess, and is commented out

    def put(self, key: str, value: Any, comment: str = "") -> None:
        self.keys[key], self.comments[key] = value, comment

    def ask(self, key: str, guess: Any, question: str) -> None:
        self.put(key, guess, question)
        self.choices.add(key)

    def section(self, name: str) -> dict[str, Any]:
        """With the guesses."""
        found: dict[str, Any] = {}
        for key, value in self.keys.items():
            section, *route = key.split(".")
            if section == name and route:
                (found.setdefault(route[0], {}) if route[1:] else found)[route[-1]] = value
        return found

    def toml(self) -> str:
        lines = ['warehouse = "warehouse"']
        for name in ("input", "time", "clean"):
            keys = [key for key in self.keys if key.startswith(f"{name}.")]
            lines += ["", f"[{name}]"] * bool(keys)
            for key in keys:
                line = f"{key.partition('.')[2]} = {_value(self.keys[key])}"
                comment = re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", self.comments[key])
                lines += (
                    [f"# CHOOSE: {comment}", f"# {line}"]
                    if key in self.choices
                    else [f"{line}  # {comment}".removesuffix("  # ")]
                )
        return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_value(key)} = {_value(item)}" for key, item in value.items()) + " }"
    return re.sub(r"[\x7f-\x9f]", lambda odd: f"\\u{ord(odd[0]):04x}", json.dumps(value, ensure_ascii=False))
