"""Fetching the spark engine's JARs, from a mirror on disk."""

import shutil

import pytest

from lmspark import LmsparkError
from lmspark._compute.jars import jars


@pytest.mark.java  # which does the fetching
def test_a_mirror_is_used_once_and_a_wrong_checksum_is_refused(tmp_path, monkeypatch):
    originals = jars()
    monkeypatch.setenv("LMSPARK_JARS", str(tmp_path / "jars"))
    monkeypatch.setenv("LMSPARK_MAVEN_MIRROR", (tmp_path / "mirror").as_uri())
    with pytest.raises(LmsparkError, match="could not be fetched from your mirror"):
        jars()

    for jar in originals:
        folder = tmp_path.joinpath("mirror/io/delta", *jar.stem.rsplit("-", 1))
        folder.mkdir(parents=True)
        (folder / jar.name).write_text("tampered")
    with pytest.raises(LmsparkError, match="wrong checksum"):
        jars()
    assert not list((tmp_path / "jars").iterdir())

    for jar in originals:
        shutil.copy(jar, next(tmp_path.glob(f"mirror/**/{jar.name}")))
    assert [jar.read_bytes() for jar in jars()] == [jar.read_bytes() for jar in originals]
    shutil.rmtree(tmp_path / "mirror")
    assert [jar.parent for jar in jars()] == [tmp_path / "jars"] * 2
