"""Installed outside the checkout, as a user would."""

import shutil
import sys
from pathlib import Path

import pytest

from tests.browser import chromium, open_report
from tests.deployment.processes import BIN, ROOT, environment, run

pytestmark = pytest.mark.deployment


def install(requirement, folder):
    """With uv, whose cache makes a second copy of Spark cheap."""
    if not (folder / "venv").exists():
        run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
    run(BIN / "uv", "pip", "install", "--python", folder / "venv/bin/python", requirement, cwd=folder)
    return folder / "venv/bin/lmspark"


def test_the_wheel_runs_the_demo_with_the_machines_java_hidden(tmp_path):
    run(BIN / "uv", "build", "--wheel", "--out-dir", tmp_path, cwd=ROOT)
    [wheel] = tmp_path.glob("*.whl")
    (tools := tmp_path / "tools").mkdir()
    for program in Path(shutil.which("dirname")).parent.iterdir():
        if not program.name.startswith(("java", "python")):
            (tools / program.name).symlink_to(program)
    if not (tools / "bash").exists():
        (tools / "bash").symlink_to(shutil.which("bash"))
    hidden = environment(PATH=str(tools), JAVA_HOME="", XDG_CACHE_HOME=str(tmp_path / "cache"))

    said = run(install(wheel, tmp_path), "demo", cwd=tmp_path, env=hidden, code=2).splitlines()[-1]
    assert said.startswith("Error: Spark needs Java")
    assert "lmspark[java]" in said
    said = run(install(f"{wheel}[java]", tmp_path), "demo", cwd=tmp_path, env=hidden)
    assert "checks passed" in said
    report = tmp_path / "lmspark-demo/report.html"
    assert said.count(str(report)) == 1
    with chromium() as browser, open_report(browser, report) as page:
        assert "synthetic" in page.inner_text("body")
        assert page.locator("#landmark option").count() > 100


def test_a_git_url_runs_the_demo(tmp_path):
    """From a repository of the files as they are now, since the checkout may be shallow or have uncommitted work."""
    repository = tmp_path / "repository"
    shutil.copytree(ROOT / "lmspark", repository / "lmspark")
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, repository)
    git = ["git", "-c", "user.name=lmspark", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--message", "The package"]):
        run(*git, *step, cwd=repository)
    lmspark = install(f"git+{repository.as_uri()}", tmp_path)
    assert "checks passed" in run(lmspark, "demo", "--set", "samples={single={}}", cwd=tmp_path)
