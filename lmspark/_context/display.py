"""Progress and warnings on standard error, results on standard output. Users' text is never markup."""

import io
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from lmspark._compute.internals import task_progress

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")  # all but the line feed


def plain(text: object, style: str = "") -> Text:
    """The text with its control characters spelt out, so that a user's id cannot steer the terminal."""
    return Text(_CONTROL_CHARACTER.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def encode_output(encoding: str | None = None) -> None:
    """Set standard output's encoding. A letter that it lacks is then spelt out, and fails no command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is, with no markup or highlighting."""
    output = Console(stderr=stderr, highlight=False, markup=False, emoji=False, force_jupyter=False)
    if not output.is_terminal:
        output.width = 10_000  # a log or a pipe wraps nothing
    return output


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    """Print one line of plain text."""
    console(stderr).print(plain(text, style), soft_wrap=True)


class Terminal:
    """Shows progress and messages on standard error. It says each message only once."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._said: set[str] = set()

    def _once(self, message: str, style: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._console.print(plain(message, style), soft_wrap=True)

    def notice(self, message: str) -> None:
        """Show a warning."""
        self._once(f"Warning: {message}", "yellow")

    def note(self, message: str) -> None:
        """Show a remark that asks nothing of the user."""
        self._once(message, "dim")

    @contextmanager
    def working(self, stage: str) -> Iterator[None]:
        """Show that a stage is at work while the block runs, and then how long it took."""
        start = time.monotonic()
        spinner = Spinner("dots")

        def line() -> Table:
            done, total = task_progress()
            grid = Table.grid(padding=(0, 1))
            bar = ProgressBar(total or None, done, width=24)
            grid.add_row(spinner, plain(stage), bar, f"{time.monotonic() - start:.0f} s")
            return grid

        if self._console.is_terminal:
            with Live(get_renderable=line, console=self._console, transient=True, refresh_per_second=4):
                yield
        else:
            self._console.print(plain(f"{stage}: started"))
            yield
        self._console.print(plain(f"{stage}: done in {time.monotonic() - start:.1f} s", "green"))


class Notebook(Terminal):
    """Shows progress in a notebook. A cell's output is no terminal, so IPython replaces each stage's line."""

    def __init__(self) -> None:
        super().__init__()
        self._console = console()

    @contextmanager
    def working(self, stage: str) -> Iterator[None]:
        start = time.monotonic()
        ended = threading.Event()
        outcome = "stopped after"
        line = import_module("IPython.display").display({"text/plain": f"{stage}: started"}, raw=True, display_id=True)

        def show(text: str) -> None:
            line.update({"text/plain": f"{stage}: {text} {time.monotonic() - start:.1f} s"}, raw=True)

        def tick() -> None:
            while not ended.wait(1):
                done, total = task_progress()
                show(f"{done} of {total} tasks," if total else "working,")

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
            outcome = "done in"
        finally:
            ended.set()
            ticker.join()
            show(outcome)


def for_python() -> Terminal:
    """The display for a call from Python: a notebook's if this is one, or else a terminal's."""
    get_ipython = getattr(sys.modules.get("IPython"), "get_ipython", None)
    shell = get_ipython() if get_ipython else None
    return Notebook() if hasattr(shell, "kernel") else Terminal()
