"""The library's expressions and series, read as a config's are."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from lmspark._config.load import Flags, load_config
from lmspark._context.inputs import read_all
from lmspark._expressions.program import Texts
from lmspark._expressions.series import Lookup


def read(
    derive: Mapping[str, str] | None, macro: Sequence[Mapping[str, Any]], events: Mapping[str, str] | None
) -> tuple[Texts, dict[str, Lookup]]:
    """The checked expressions of `derive` and `events`, and the lagged values of each series in `macro`."""
    config_keys = {"warehouse": ".", "derive": derive, "macro": macro, "clean": {"events": events}}
    config = load_config(Flags(keys=config_keys), lambda _: None, warnings.warn)
    series = read_all(config.macro, warnings.warn)
    return config.texts, {keys.name: Lookup.of(series[keys.name].regions, keys.lag) for keys in config.macro}
