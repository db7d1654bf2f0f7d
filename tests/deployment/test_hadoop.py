"""Hadoop's mini clusters of YARN and HDFS. YARN binds to the host's name, so they get a network of their own."""

import os
import sys
from pathlib import Path

import pyspark
import pytest

from lmspark._compute.jars import Jar, fetch, jar_folder
from tests.deployment.processes import ROOT, SHORT_LIVED_JVM, UNSHARE, bare_python, environment, started, wait_until
from tests.deployment.stores import Client, run_refresh_refuse_and_vacuum

pytestmark = pytest.mark.deployment
SPARK_JARS = Path(pyspark.__file__).parent / "jars"
JARS = """
org.apache.hadoop hadoop-client-minicluster 3.5.0 06772d24529e59939915979b3edba204d367750ef7dc5120411f35221dd4818c
junit junit 4.13.2 8e495b634469d64fb8acfa3495a065cbacc8a0fff55ce1e31007be4c16dc57d3
org.junit.jupiter junit-jupiter-api 5.13.4 d1bb81abfd9e03418306b4e6a3390c8db52c58372e749c2980ac29f0c08278f1
org.junit.platform junit-platform-commons 1.13.4 1c25ca641ebaae44ff3ad21ca1b2ef68d0dd84bfeb07c4805ba7840899b77408
org.opentest4j opentest4j 1.3.0 48e2df636cab6563ced64dcdff8abb2355627cb236ef0bf37598682ddf742f1b
org.mockito mockito-core 4.11.0 4b909690cab288c761eb94c0bf0e814496cf3921d8affac84cd87774530351e5
org.bouncycastle bcprov-jdk18on 1.82 14cde2fdfaa8890480a8e5b67aceef0c90f96682c1e23c133bafdc9e0b3255ce
org.bouncycastle bcpkix-jdk18on 1.82 bdc723e20834832ac6af136cb5b5ff05e43b71d4fa151cc6510d9212ee086e63
org.bouncycastle bcutil-jdk18on 1.82 4420691958ad1c0ba275a6d6d8a6317adbdbdc9277055b6a72aa89c88cda8c7d
"""


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    folder, jars = tmp_path_factory.mktemp("hadoop"), jar_folder() / "mini-hadoop"
    for *name, sha256 in map(str.split, JARS.strip().splitlines()):
        if not (jars / Jar(*name).file).exists():
            fetch(Jar(*name), jars, sha256)
    alone = [*UNSHARE, "--net", "--uts", "sh", "-c", 'ip link set lo up && hostname localhost && exec "$@"', "sh"]
    java = [
        "java",
        SHORT_LIVED_JVM,
        "--add-opens",
        "java.base/java.lang=ALL-UNNAMED",
        "-cp",
        f"{jars}/*:{SPARK_JARS}/*",
    ]
    env, log = environment(HADOOP_CONF_DIR=str(folder / "conf")), folder / "hadoop.log"
    with started([*alone, *java, Path(__file__).with_name("MiniHadoop.java")], log, env) as cluster:
        wait_until(lambda: "are up" in log.read_text() or cluster.poll() is not None, 240)
        assert cluster.poll() is None, log.read_text()[-4000:]
        as_its_user = ["--user", "--preserve-credentials"] * bool(os.geteuid())
        yield Client(folder, env, ["nsenter", "--target", cluster.pid, *as_its_user, "--net", "--uts"])


def submit(hadoop, mode, executors_python, job, *flags, code=0):
    settings = {"spark.yarn.jars": f"local:{SPARK_JARS}/*", "spark.yarn.maxAppAttempts": 1, "spark.ui.enabled": "false"}
    settings |= {"spark.pyspark.python": executors_python, "spark.pyspark.driver.python": sys.executable}
    settings |= {"spark.yarn.appMasterEnv.PYSPARK_DRIVER_PYTHON": sys.executable, "spark.executor.instances": 2}
    settings |= {"spark.driver.extraJavaOptions": SHORT_LIVED_JVM, "spark.sql.shuffle.partitions": 4}
    options = [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]
    options += ["--files", "lmspark.toml"] * (mode == "cluster")
    return hadoop.run(
        "spark-submit", "--master", "yarn", "--deploy-mode", mode, *options, ROOT / job, *flags, code=code
    )


def test_hdfs(hadoop, built):
    run_refresh_refuse_and_vacuum(hadoop, "hdfs:///store", built)
    assert "the spark engine" in hadoop.lmspark(
        "stack", "--warehouse", "hdfs:///store/w", "--set", "stack.engine=spark"
    )
    assert "checks passed" in hadoop.lmspark("verify", "--warehouse", "hdfs:///store/w")


def test_yarn_gives_local_modes_tables_and_a_run_with_nothing_to_do_succeeds(hadoop, built, tmp_path):
    python = bare_python(tmp_path, "hdfs_native", "fsspec", "typing_extensions")
    hadoop.upload(built.warehouse.parent / "panel.csv", "hdfs:///in/panel.csv")
    (hadoop.folder / "lmspark.toml").write_text((built.warehouse.parent / "lmspark.toml").read_text())
    flags = ["--conf", "lmspark.toml", "--input", "hdfs:///in", "--warehouse", "hdfs:///w"]
    assert "SUCCEEDED" in submit(hadoop, "cluster", python, "jobs/run.py", *flags)
    hadoop.assert_holds_the_tables_of("hdfs:///w", built)

    before = hadoop.lmspark("show", "runs", *flags[-2:])
    assert "SUCCEEDED" in submit(hadoop, "cluster", python, "jobs/run.py", *flags)
    assert hadoop.lmspark("show", "runs", *flags[-2:]) == before

    assert "sample backward: done" in submit(hadoop, "client", python, "jobs/sample.py", "backward", "--force", *flags)
    hadoop.assert_holds_the_tables_of("hdfs:///w", built)
    model = "models.main={formula='rate_at_landmark', on='single'}"
    said = submit(hadoop, "client", python, "jobs/run.py", *flags, "--set", model)
    assert built.copy(tmp_path / "local").ok("run", "--set", model).out.split("Model main")[1].split("\n\n")[0] in said


def test_a_warehouse_that_would_end_with_its_container_is_refused(hadoop, built):
    hadoop.upload(built.warehouse.parent / "panel.csv", "hdfs:///other/panel.csv")
    (hadoop.folder / "lmspark.toml").write_text('warehouse = "w"\ninput.paths = "hdfs:///other"')
    submit(hadoop, "cluster", sys.executable, "jobs/clean.py", "--conf", "lmspark.toml", code=1)
    logs = [log for name in ("stdout", "stderr") for log in hadoop.folder.rglob(name)]
    assert any("deleted when the job ends" in log.read_text() for log in logs)
