"""Print, as JSON, all that a program can use of the lmspark that this Python has.

`names` are its commands, flags, config keys and Python calls. `promises` are its defaults, the words that a key
takes, and the order of arguments.
"""

import dataclasses
import inspect
import json

import typer.main

import lmspark
from lmspark._cli.commands import app
from lmspark._config.model import Config
from lmspark._method.samplers import SAMPLERS

try:
    from lmspark._sources.recognising.roles import KEYS as ROLES
except ImportError:  # the first release has no such list
    ROLES = set()

SCHEMA = Config.model_json_schema()
names, promises = [], []


def add_commands():
    group = typer.main.get_command(app)
    names.extend(f"command {flag}" for parameter in group.params for flag in parameter.opts)
    for name, command in group.commands.items():
        names.append(f"command {name}")
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        names.extend(f"command {name} {flag}" for flag in flags)


def add_keys(schema, route):
    """A * stands for a name that the user chooses."""
    if "$ref" in schema:
        add_keys(SCHEMA["$defs"][schema["$ref"].rpartition("/")[2]], route)
    promises.extend(f"{'.'.join(route)} takes {word}" for word in schema.get("enum", []))
    for key, inner in schema.get("properties", {}).items():
        names.append("key " + ".".join([*route, key]))
        if isinstance(inner.get("default"), str | int | float):
            promises.append(f"{'.'.join([*route, key])} = {inner['default']}")
        add_keys(inner, [*route, key])
    for inner in schema.get("anyOf", []):
        add_keys(inner, route)
    if "items" in schema:
        add_keys(schema["items"], route)
    if isinstance(schema.get("additionalProperties"), dict):
        add_keys(schema["additionalProperties"], [*route, "*"])


def add_keys_that_the_schema_lacks():
    names.extend(["key samples.*.method", *(f"key input.columns.{role}" for role in ROLES)])
    for method, sampler in SAMPLERS.items():
        names.append(f"key samples.{method}")
        for field in dataclasses.fields(sampler):
            names.append(f"key samples.{method}.{field.name}")
            if field.default is not dataclasses.MISSING:
                promises.append(f"samples.{method}.{field.name} = {field.default}")


def add_call(name, target):
    names.append(f"call {name}")
    if inspect.isclass(target):
        for member, value in vars(target).items():
            if not member.startswith("_"):
                add_call(f"{name}.{member}", value)
        target = vars(target).get("__init__")
    if inspect.isfunction(target):
        parameters = [parameter for key, parameter in inspect.signature(target).parameters.items() if key != "self"]
        for position, parameter in enumerate(parameters):
            names.append(f"call {name} {parameter.name}")
            place = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind
            promises.append(f"{name}({parameter.name}, {place}, {parameter.default!r})")


if __name__ == "__main__":
    add_commands()
    add_keys(SCHEMA, [])
    add_keys_that_the_schema_lacks()
    for public in lmspark.__all__:
        add_call(public, getattr(lmspark, public))
    print(json.dumps({"names": names, "promises": promises}))
