"""The samplers, by method name. A sampler chooses picks; it never sees stacked rows."""

from lmspark._method.samplers.backward import Backward
from lmspark._method.samplers.balanced import Balanced
from lmspark._method.samplers.base import Sampler
from lmspark._method.samplers.horizontal import Horizontal
from lmspark._method.samplers.single import Single
from lmspark._method.samplers.uniform import Uniform
from lmspark._method.samplers.vertical import Vertical

PAPER_SAMPLERS: dict[str, type[Sampler]] = {
    "uniform": Uniform,
    "vertical": Vertical,
    "horizontal": Horizontal,
    "single": Single,
    "backward": Backward,
}
SAMPLERS: dict[str, type[Sampler]] = {**PAPER_SAMPLERS, "balanced": Balanced}
