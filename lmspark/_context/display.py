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


def plain(text: object, style: str = "") -> Text:
    """With control characters spelt out, so that an id cannot steer the terminal."""
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], str(text)), style)


def encode_output(encoding: str | None = None) -> None:
    """A letter that the encoding lacks is spelt out, as on standard error, and fails no command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


def console(stderr: bool = False) -> Console:
    made = Console(stderr=stderr, highlight=False, markup=False, emoji=False, force_jupyter=False)
    if not made.is_terminal:
        made.width = 10_000  # a log or a pipe wraps nothing
    return made


def say(text: object = "", style: str = "", stderr: bool = False) -> None:
    console(stderr).print(plain(text, style), soft_wrap=True)


class Terminal:
    """Says each thing once."""

    def __init__(self) -> None:
        self._console, self._said = console(stderr=True), set[str]()

    def _once(self, message: str, style: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self._console.print(plain(message, style), soft_wrap=True)

    def notice(self, message: str) -> None:
        self._once(f"Warning: {message}", "yellow")

    def note(self, message: str) -> None:
        self._once(message, "dim")

    @contextmanager
    def working(self, stage: str) -> Iterator[None]:
        start, spinner = time.monotonic(), Spinner("dots")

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
    """A cell's output is no terminal, so a stage's line is a display that IPython replaces."""

    def __init__(self) -> None:
        super().__init__()
        self._console = console()

    @contextmanager
    def working(self, stage: str) -> Iterator[None]:
        start, ended, outcome = time.monotonic(), threading.Event(), "stopped after"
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
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return Notebook() if hasattr(shell, "kernel") else Terminal()
