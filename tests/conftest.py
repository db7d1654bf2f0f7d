"""Shared fixtures. Spark starts once, and only if a test asks for it."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

from tests import loans as made
from tests.running import Lmspark
from tests.scheduling import share_out

# No client may ask for the node's identity: unless a test starts an emulator, each finds a closed port here.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["STORAGE_EMULATOR_HOST"] = "http://127.0.0.1:1"
os.environ["AZURE_STORAGE_CONNECTION_STRING"] = "AccountName=none;AccountKey=bm9uZQ==;BlobEndpoint=http://127.0.0.1:1"
os.environ["LMSPARK_CLASS_CACHE"] = "0"  # or each environment that a test builds leaves an archive
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by the marker
def pytest_collection_modifyitems(config, items):
    """Mark the tests that `make test-fast` leaves out, by what they use, themselves or through another fixture."""
    for test in items:
        if "spark" in test.fixturenames:
            test.add_marker("java")
        if "browser" in test.fixturenames or is_hypothesis_test(test.obj):
            test.add_marker("slow")
    if config.getoption("loadgroup", False):  # xdist sets it in its workers
        share_out(items)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Fail a test that starts Spark, itself or in a fixture, although `make test-fast` takes it to need no Java."""

    def refuse(*_arguments, **_keywords):
        pytest.fail("This test started Spark. Give it the `spark` fixture, or the marker `java`.")

    with pytest.MonkeyPatch.context() as patches:
        if not item.get_closest_marker("java") and not item.get_closest_marker("deployment"):
            patches.setattr("pyspark.java_gateway.Popen", refuse)
            # lmspark first looks for Java. Without one it would exit 2, which a test may take for the refusal it wants.
            patches.setattr("lmspark._compute.session.java_home", refuse)
        return (yield)


@pytest.fixture(scope="session")
def spark():
    from lmspark._compute.session import Needs, start_spark

    # The tests repeat a few hundred queries, and by default Spark keeps the compiled code of only 100 classes.
    remember_code = {"spark.sql.codegen.cache.maxEntries": "5000"}
    bare_workers = {
        "spark.python.daemon.module": "tests.bare_workers",
        "spark.executorEnv.PYTHONPATH": str(Path(__file__).parents[1]),
    }
    session = start_spark(Needs(master="local[2]", delta=True, small=True, settings=remember_code | bare_workers))
    session.conf.set("spark.sql.shuffle.partitions", 2)
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def _drop_cached_frames(request):
    yield
    if "spark" in request.fixturenames:
        request.getfixturevalue("spark").catalog.clearCache()


@pytest.fixture
def lmspark(spark, tmp_path):
    """The command line, in this process and on the shared session, with a warehouse of its own."""
    return Lmspark(tmp_path / "warehouse")


@pytest.fixture
def without_spark(tmp_path, monkeypatch):
    """The command line for what must be decided before Spark starts."""

    def refuse(*_):
        pytest.fail("Spark was asked to start")

    monkeypatch.setattr("lmspark._compute.workers.start_spark", refuse)
    return Lmspark(tmp_path / "warehouse")


@pytest.fixture(scope="session")
def book():
    return made.random_book(seed=7, loans=240, months=20)


@pytest.fixture(scope="session")
def built(spark, book, tmp_path_factory):
    """One whole run in Spark's tasks, with all six samplers, covariates and segments. Tests that write use a copy."""
    folder = tmp_path_factory.mktemp("built")
    made.write_panel(folder / "panel.csv", book)
    (folder / "lmspark.toml").write_text(made.CONFIG)
    cli = Lmspark(folder / "warehouse")
    cli.output = cli.ok("run", "--conf", folder / "lmspark.toml")
    return cli


@pytest.fixture
def copy(built, tmp_path):
    return built.copy(tmp_path / "copy")


@pytest.fixture(scope="session")
def real():
    """Real files that may not be passed on, so they are read where they lie."""
    named = os.environ.get("LMSPARK_REAL_FILES")
    if named == "none":
        pytest.skip("LMSPARK_REAL_FILES says that this machine has no real files")
    folder = Path(named or Path(__file__).parents[2] / "shared/real")
    if not folder.is_dir():
        if "CI" in os.environ:
            pytest.fail(f"no real files in {folder}: set LMSPARK_REAL_FILES to their folder, or to none")
        pytest.skip(f"no real files in {folder}")
    return folder


@pytest.fixture(autouse=True)
def _on_threads(request, monkeypatch):
    """Work as a command does that starts its own local Spark, although the tests' session is there."""
    if not request.node.get_closest_marker("spark_tasks"):
        monkeypatch.setattr("lmspark._compute.workers.local_threads", lambda master: 1 if master == "local[1]" else 2)
        monkeypatch.setattr("lmspark._compute.workers.Workers.start_early", lambda _: None)
