"""A file a stage: each reads tables, calls the method, and writes tables. A new one is a line in `all_stages`."""

from lmspark._config.model import Config
from lmspark._stages.clean import clean_stage
from lmspark._stages.datasets import dataset_names
from lmspark._stages.derive import derive_stage
from lmspark._stages.errors import errors_stage
from lmspark._stages.fit import fit_stage
from lmspark._stages.hazards import hazards_stage
from lmspark._stages.predict import predict_stage
from lmspark._stages.score import score_stage
from lmspark._stages.sizes import sizes_stage
from lmspark._stages.stack import dataset_stage
from lmspark._stages.stage import Stage
from lmspark._stages.verify import verify_stage


def all_stages(config: Config) -> dict[str, Stage]:
    datasets = [dataset_stage(config, name) for name in dataset_names(config)]
    results = [hazards_stage(config), errors_stage(config), verify_stage(config)]
    cleaning = [clean_stage(config), *([derive_stage(config)] if config.texts.stored else [])]
    models = [fit_stage(config, name) for name in config.fitted]
    models += [predict_stage(config)] * bool(config.predicted) + [score_stage(config)] * bool(config.models)
    return {stage.name: stage for stage in [*cleaning, sizes_stage(), *datasets, *results, *models]}
