"""The families of models: how the linear predictor gives hazards, and the likelihood that follows.

A new family is a file here that defines FAMILY, a `base.Family`, and that file's name in `FamilyName` in
_schemas/models.py. `cells` and `events` hold the sums that a likelihood is made of.
"""

from importlib import import_module

from lmspark._model.families.base import Family
from lmspark._schemas.models import FamilyName


def family_named(name: FamilyName) -> Family:
    """The family of a name that the config or a saved model has already checked against the registry."""
    family: Family = import_module(f"{__name__}.{name}").FAMILY
    return family
