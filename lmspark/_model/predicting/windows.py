"""At which landmarks risks are given, and within how many steps."""

from lmspark._config.fields import Grid
from lmspark._config.model import Config
from lmspark._time.axis import Axis
from lmspark._time.landmarks import Landmarks

DEFAULT_STEPS = 12  # both `within`, and from one landmark to the next


def landmarks_of(config: Config, axis: Axis) -> Landmarks:
    """The landmarks that get risks, besides the data's last month."""
    if config.predict.landmarks:
        return config.predict.landmarks.on(axis)
    if config.stack.landmarks == Grid.model_validate({}):
        return Grid.model_validate({"every": DEFAULT_STEPS}).on(axis)
    return config.stack.landmarks.on(axis)


def within_of(config: Config, model_horizon: int | None) -> list[int]:
    """The windows of the risks. The default is shortened to what the stacks and the model reach."""
    if config.predict.within:
        return sorted(set(config.predict.within))
    reaches = [horizon - 1 for horizon in (config.stack.horizon, model_horizon) if horizon and horizon > 1]
    return [min([DEFAULT_STEPS, *reaches])]
