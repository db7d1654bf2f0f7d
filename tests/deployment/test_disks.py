"""Disks that cannot hold a warehouse."""

import shlex
import sys

import pytest

from tests.deployment.processes import BIN, ROOT, UNSHARE, environment, run
from tests.running import stale

pytestmark = pytest.mark.deployment
NO_LINKS = """
#include <errno.h>
int link() { errno = EPERM; return -1; }
int linkat() { errno = EPERM; return -1; }
"""


@pytest.mark.parametrize("own_disk", ["", "panel"], ids=["all of it", "one table"])
def test_workers_that_do_not_share_the_warehouse_commit_nothing(copy, tmp_path, own_disk):
    """Each Python worker finds an empty disk of its own there."""
    script = f'mount -t tmpfs none {shlex.quote(str(copy.warehouse / own_disk))} && exec {sys.executable} "$@"'
    (python := tmp_path / "python").write_text(
        f'#!/bin/sh\nexec {shlex.join([*UNSHARE, "--mount", "sh", "-c", script])} sh "$@"'
    )
    python.chmod(0o755)
    env, before = environment(PYSPARK_PYTHON=str(python), PYSPARK_DRIVER_PYTHON=sys.executable), copy.versions()

    def submit(*job):
        return run(
            "spark-submit", "--master", "local[1]", *job, "--warehouse", copy.warehouse, cwd=tmp_path, env=env, code=2
        )

    assert "do not see the same files" in submit(ROOT / "jobs/clean.py", "--force")
    assert (copy.versions(), stale(copy)) == (before, {})
    if not own_disk:
        assert "do not see the same files" in submit(ROOT / "lmspark/__main__.py", "doctor")


def test_a_disk_without_hard_links_is_refused_with_the_remedy(built, tmp_path):
    """A library that refuses every link stands in for blobfuse and gcsfuse."""
    (tmp_path / "no_links.c").write_text(NO_LINKS)
    run("gcc", "-shared", "-fPIC", "-o", "no_links.so", "no_links.c", cwd=tmp_path)
    env = environment(LD_PRELOAD=str(tmp_path / "no_links.so"))
    for command in (["clean", "--input", built.warehouse.parent / "panel.csv"], ["doctor"]):
        said = run(BIN / "lmspark", *command, "--warehouse", "w", cwd=tmp_path, env=env, code=2)
        assert "has no hard links" in said
        assert "abfss://" in said
