"""The flags that commands share."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lmspark._compute.internals import is_submitted
from lmspark._config.load import Flags
from lmspark._context.context import Context
from lmspark._context.display import Terminal
from lmspark._run.start import config_of

Force = Annotated[bool, Option("--force", help="Rebuild what is fresh, and allow going back to an earlier month.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


@dataclass(frozen=True)
class Shared:
    """The values of the flags that most commands take."""

    flags: Flags
    verbose: bool

    def open(self, force: bool = False) -> Context:
        """Load the config, and return the context in which the command works."""
        display = Terminal()
        context = Context(config_of(self.flags, display), display, force, self.verbose)
        if is_submitted():  # YARN's cluster mode fails a job that has no session after 100 seconds, or ends with none
            _ = context.workers.spark
        return context


def _shared(
    warehouse: Annotated[str | None, Option(metavar="DIR_OR_URI", help="The folder of Delta tables.")] = None,
    conf: Annotated[Path | None, Option(metavar="FILE", help="A TOML config.")] = None,
    inputs: Annotated[list[str] | None, Option("--input", metavar="PATH...", help="Files, folders or globs.")] = None,
    layout: Annotated[
        str | None,
        Option("--format", metavar="NAME", help="auto, freddie, fannie, panel, spells, visits or intervals."),
    ] = None,
    sets: Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set one config key.")] = None,
    verbose: Annotated[bool, Option("--verbose", help="Show Spark's log and full errors.")] = False,
) -> Shared:
    """Gather the shared flags. This signature declares them to Typer."""
    return Shared(Flags(conf, warehouse, sets or (), inputs or (), layout), verbose)


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the shared flags, and pass them to the command as its first argument."""
    shared = inspect.signature(_shared).parameters

    @wraps(command)
    def wrapper(**given: Any) -> None:
        command(_shared(**{name: given.pop(name) for name in shared}), **given)

    # Typer reads a command's flags from its signature.
    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in (*shared.values(), *own)]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def spread_inputs(arguments: Sequence[str]) -> list[str]:
    """Rewrite `--input a b`, as a shell's glob gives it, to `--input a --input b`, as Typer takes it."""
    spread: list[str] = []
    for argument in arguments:
        follows_a_path = spread[-2:-1] == ["--input"] or (spread and spread[-1].startswith("--input="))
        if follows_a_path and not argument.startswith("-"):
            spread.append("--input")
        spread.append(argument)
    return spread
