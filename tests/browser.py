"""Opens a local HTML file in headless Chromium, and notes whatever the page should not have done."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, Route, sync_playwright

QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium() -> Iterator[Browser]:
    """The Chromium on PATH. Without one the test is skipped, except in CI, where it fails."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        if "CI" in os.environ:
            pytest.fail("Chromium is not on PATH, and CI must run the browser tests")
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=QUIET_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_report(browser: Browser, path: Path, width: int = 1280) -> Iterator[Page]:
    """The report, fully drawn. On leaving, fails if it logged an error or asked for anything but itself."""
    url = path.resolve().as_uri()
    problems: list[str] = []

    def allow_only_the_report(route: Route) -> None:
        if route.request.url == url:
            route.continue_()
        else:
            problems.append(f"request for {route.request.url}")
            route.abort()

    with browser.new_context(viewport={"width": width, "height": 900}) as context:
        page = context.new_page()
        page.route("**/*", allow_only_the_report)
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.goto(url)
        try:
            page.wait_for_selector("main[aria-busy=false]")
            yield page
        finally:
            # Also when the test has failed: a script error is then the likely cause.
            assert not problems, problems
