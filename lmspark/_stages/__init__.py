"""The pipeline's stages. Each reads tables, calls the method, and writes tables.

`stage.py` says what a stage declares. A new stage is a file here and a line in `all_stages`.
"""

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
    """The stages that this config has, by name, in the order in which they run."""
    stages = [clean_stage(config)]
    if config.texts.stored:
        stages.append(derive_stage(config))
    stages.append(sizes_stage())
    stages += [dataset_stage(config, name) for name in dataset_names(config)]
    stages += [hazards_stage(config), errors_stage(config), verify_stage(config)]
    stages += [fit_stage(config, name) for name in config.fitted]
    if config.predicted:
        stages.append(predict_stage(config))
    if config.models:
        stages.append(score_stage(config))
    return {stage.name: stage for stage in stages}
