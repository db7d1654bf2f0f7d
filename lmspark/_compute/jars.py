"""The JARs that the `spark` engine needs: fetched once, checked, and then started from the cache."""

import hashlib
import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import pyspark

from lmspark._compute.java import cache_folder, java_home
from lmspark._errors import LmsparkError

_SPARK = ".".join(pyspark.__version__.split(".")[:2])


class Jar(NamedTuple):
    """A JAR, by its coordinates in Maven."""

    group: str
    artifact: str
    version: str

    @property
    def file(self) -> str:
        return f"{self.artifact}-{self.version}.jar"


_DELTA_SPARK, _DELTA_VERSION = ("2.12", "3.3.2") if _SPARK == "3.5" else (f"{_SPARK}_2.13", "4.4.1")
_DELTA = [Jar("io.delta", artifact, _DELTA_VERSION) for artifact in (f"delta-spark_{_DELTA_SPARK}", "delta-storage")]
_S3_SPARK = "4.2"  # hadoop-aws must match the Hadoop that Spark ships
_S3 = [
    Jar("org.apache.hadoop", "hadoop-aws", "3.5.0"),
    Jar("software.amazon.awssdk", "bundle", "2.35.4"),
    Jar("software.amazon.s3.analyticsaccelerator", "analyticsaccelerator-s3", "1.3.1"),
]
_SHA256 = {
    "delta-spark_4.0_2.13-4.4.1.jar": "d0766b4b0ace348dca7a5851418767e1eea170c7303c4771cda2934f49627ce8",
    "delta-spark_4.1_2.13-4.4.1.jar": "ef0e152d6f43a22a4fed7b65a1b7508cee1e20a70f7d301fb53c6a9225e1b979",
    "delta-spark_4.2_2.13-4.4.1.jar": "2b1d2cd411bf0bbced64b96fe621f8ffce7bb6e394c8064ab783fc6edce449be",
    "delta-spark_2.12-3.3.2.jar": "4e92085d5d794cf949c50bb665b91384857cad58680c2d0bfc9c7ad353e98e85",
    "delta-storage-3.3.2.jar": "c096975a2ca97ccc9b4005aa5cce16c9ac3903139d340da6665b66ace67d7c36",
    "delta-storage-4.4.1.jar": "f585818d646cb3625b305270ec24f3e6f0b6ea63ed9bac1ae8f340f8faaeae8f",
    "hadoop-aws-3.5.0.jar": "66bd9eefb938b1a1657487324b63c13df2d8b17164a1dd24e0ef37b905bc5baa",
    "bundle-2.35.4.jar": "db4b55f24ad1b4e70f17eb1717a4de76a8dadc5a27d764be7c44ff67b2c1c677",
    "analyticsaccelerator-s3-1.3.1.jar": "4959a9747cbb479c73c3ffbcd479bee5b014f8b2880994585a8693fb9d24675e",
}


def jar_folder() -> Path:
    return Path(os.environ.get("LMSPARK_JARS") or cache_folder() / "jars").absolute()


def _needed(s3: bool) -> list[Jar]:
    return _DELTA + _S3 if s3 else _DELTA


def missing_jars(s3: bool = False) -> list[Jar]:
    """The JARs that `jars` would have to fetch."""
    return [jar for jar in _needed(s3) if not (jar_folder() / jar.file).is_file()]


def jars(s3: bool = False) -> list[Path]:
    """The paths of Delta's JARs, and of S3's if asked. Any that the cache lacks are fetched first."""
    if s3 and _SPARK != _S3_SPARK:
        raise LmsparkError(
            f"The spark engine's S3 JARs are known only for Spark {_S3_SPARK}. Use the arrow engine, or "
            "spark-submit with your own hadoop-aws."
        )
    for jar in missing_jars(s3):
        if jar.file not in _SHA256:
            raise LmsparkError(f"Delta's JARs for Spark {_SPARK} are not known. Give spark-submit your own.")
        fetch(jar, jar_folder(), _SHA256[jar.file])
    return [jar_folder() / jar.file for jar in _needed(s3)]


def fetch(jar: Jar, folder: Path, sha256: str) -> None:
    """Fetch one JAR, without its dependencies, from Maven Central or the mirror. Spark ships the Ivy that does it."""
    mirror = os.environ.get("LMSPARK_MAVEN_MIRROR")
    root = f"root={quoteattr(mirror)}" if mirror else ""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".") as scratch:
        Path(scratch, "settings.xml").write_text(
            '<ivysettings><settings defaultResolver="maven"/><resolvers>'
            f'<ibiblio name="maven" m2compatible="true" usepoms="false" {root}/></resolvers></ivysettings>'
        )
        ivy = next(Path(pyspark.__file__).parent.glob("jars/ivy-*.jar"), "ivy.jar")
        command = ["-settings", "settings.xml", "-cache", "cache", "-notransitive", "-dependency", *jar]
        subprocess.run([java_home() / "bin/java", "-jar", ivy, *command], cwd=scratch, capture_output=True)
        fetched = next(Path(scratch).rglob(jar.file), None)
        if fetched is None:
            raise LmsparkError(
                f"{jar.file} could not be fetched from {'your mirror' if mirror else 'Maven Central'}. Set "
                f"LMSPARK_MAVEN_MIRROR to a mirror, or put the file in {folder} (LMSPARK_JARS)."
            )
        with fetched.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != sha256:
                raise LmsparkError(f"{jar.file} was fetched with the wrong checksum. Check the mirror.")
        fetched.replace(folder / jar.file)
