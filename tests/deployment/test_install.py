"""Installed outside the checkout, as a user would."""

import shutil
from pathlib import Path

import pytest

from tests.browser import chromium, open_report
from tests.deployment.processes import BIN, ROOT, environment, git_url, install, run

pytestmark = pytest.mark.deployment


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

    said = run(install(tmp_path, wheel) / "lmspark", "demo", cwd=tmp_path, env=hidden, code=2).splitlines()[-1]
    assert said.startswith("Error: Spark needs Java")
    assert "lmspark[java]" in said
    said = run(install(tmp_path, f"{wheel}[java]") / "lmspark", "demo", cwd=tmp_path, env=hidden)
    assert "checks passed" in said
    report = tmp_path / "lmspark-demo/report.html"
    assert said.count(str(report)) == 1
    with chromium() as browser, open_report(browser, report) as page:
        assert "synthetic" in page.inner_text("body")
        assert page.locator("#landmark option").count() > 100


def test_a_git_url_runs_the_demo(tmp_path):
    lmspark = install(tmp_path, git_url(tmp_path)) / "lmspark"
    assert "checks passed" in run(lmspark, "demo", "--set", "samples={single={}}", cwd=tmp_path)
