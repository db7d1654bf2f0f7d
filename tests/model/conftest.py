import shutil

import pytest

from tests.model import portfolio
from tests.running import Lmspark, sets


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


@pytest.fixture(scope="session")
def fitted(prepared, tmp_path_factory):
    """A warehouse with the model `main`, fitted and scored. Tests that write use a copy."""
    cli = prepared.copy(tmp_path_factory.mktemp("fitted") / "warehouse")
    main = portfolio.model(formula="score + jobless", holdout=0.3, through="2002-06")
    cli.ok("fit", *sets(main, "predict={within=[3], landmarks={every=6}}"))
    cli.ok("predict")
    cli.ok("score")
    return cli


@pytest.fixture
def model_file(fitted, tmp_path):
    """A copy of that model's file."""
    return shutil.copy(fitted.warehouse / "models/main.json", tmp_path / "model.json")
