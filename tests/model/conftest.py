import pytest

from tests.model import portfolio
from tests.running import Lmspark


@pytest.fixture(scope="session")
def prepared(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    cli = Lmspark(folder / "warehouse")
    conf = portfolio.write(folder, portfolio.rows())
    for stage in ("clean", "derive", "sample"):
        cli.ok(stage, "--conf", conf)
    return cli


@pytest.fixture
def lender(prepared, tmp_path):
    """A warehouse of the portfolio, with a sample and no model yet."""
    return prepared.copy(tmp_path / "lender")
