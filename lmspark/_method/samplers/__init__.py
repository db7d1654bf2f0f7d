"""The samplers, by the name of their method.

A sampler chooses picks, each a loan, a landmark and a weight. It never sees stacked rows.

To add the method `last_year`, write `last_year.py` here with a `Sampler` named `LastYear`, and add the method's
name to `_FURTHER_METHODS`.
"""

from importlib import import_module

from lmspark._method.samplers.base import Sampler

_PAPER_METHODS = ["uniform", "vertical", "horizontal", "single", "backward"]  # a config's default samples
_FURTHER_METHODS = ["balanced"]


def _sampler_class(method: str) -> type[Sampler]:
    class_name = method.title().replace("_", "")
    sampler_class: type[Sampler] = getattr(import_module(f"{__name__}.{method}"), class_name)
    return sampler_class


PAPER_SAMPLERS = {method: _sampler_class(method) for method in _PAPER_METHODS}
SAMPLERS = PAPER_SAMPLERS | {method: _sampler_class(method) for method in _FURTHER_METHODS}
