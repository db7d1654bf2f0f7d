"""A real master and two workers, started with docker-compose.yml's commands but without containers."""

import shlex
import sys
from contextlib import ExitStack

import pytest
import yaml

from tests.deployment.processes import (
    BIN,
    ROOT,
    assert_same_tables,
    bare_python,
    environment,
    free_port,
    kill_tree,
    run,
    started,
    wait_until,
)
from tests.loans import MODELS
from tests.running import Lmspark, in_order

pytestmark = pytest.mark.deployment
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_compose_file_is_valid_and_publishes_only_on_loopback():
    run(BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml", cwd=ROOT)
    assert [port for service in SERVICES.values() for port in service.get("ports", [])] == ["127.0.0.1:8080:8080"]


def test_a_cluster_gives_local_modes_tables_although_a_worker_dies(built, tmp_path):
    port, cluster = free_port(), Lmspark(tmp_path / "warehouse")
    here = {"master:7077": f"127.0.0.1:{port}", "--host master": "--host 127.0.0.1", "7077": port, "8080": free_port()}
    here |= {"/tmp/work": "work", "jobs/": f"{ROOT}/jobs/", "/data": built.warehouse.parent / "panel.csv"}
    here |= {" /warehouse": f" {cluster.warehouse}"}

    def command(service):
        line = SERVICES[service]["command"]
        for theirs, ours in here.items():
            line = line.replace(theirs, str(ours))
        return shlex.split(line)

    env = environment(**SERVICES["master"]["environment"], SPARK_LOCAL_DIRS=str(tmp_path))
    env |= {"PYSPARK_PYTHON": str(bare_python(tmp_path)), "PYSPARK_DRIVER_PYTHON": sys.executable}
    master_log, driver_log = tmp_path / "master.log", tmp_path / "driver.log"
    with ExitStack() as processes:
        processes.enter_context(started(command("master"), master_log, env))
        wait_until(lambda: "ALIVE" in master_log.read_text())
        for name in "ab":
            (tmp_path / name).mkdir()
            worker = processes.enter_context(started(command("worker"), tmp_path / name / "log", env))
        wait_until(lambda: master_log.read_text().count("Registering worker") == 2)

        submit, *flags = command("driver")
        speculate = ["--conf", "spark.speculation=true", "--conf", "spark.speculation.multiplier=0.1"]
        conf = ["--conf", built.warehouse.parent / "lmspark.toml"]
        driver = processes.enter_context(started([submit, *speculate, *flags, *conf], driver_log, env))
        wait_until(lambda: "sample horizontal: started" in driver_log.read_text() or driver.poll() is not None, 400)
        assert len(list(tmp_path.glob("[ab]/work/app-*"))) == 2, driver_log.read_text()
        kill_tree(worker)
        assert driver.wait(600) == 0, driver_log.read_text()
        assert_same_tables(cluster, built)

        (local := built.copy(tmp_path / "local")).ok("run", "--set", MODELS)
        run(submit, *flags, *conf, "--set", MODELS, cwd=tmp_path, env=env)
        assert_same_tables(cluster, local)

        stack = [*flags[:2], ROOT / "jobs/stack.py", "--warehouse", cluster.warehouse, "--set", "stack.engine=spark"]
        assert "lmspark jars" in run(submit, *stack, cwd=tmp_path, env=env, code=2)
        jars = run(BIN / "lmspark", "jars", cwd=tmp_path).strip()
        assert "the spark engine" in run(submit, "--jars", jars, *stack, cwd=tmp_path, env=env)
    assert in_order(cluster.rows("super_dataset")) == in_order(built.rows("super_dataset"))
