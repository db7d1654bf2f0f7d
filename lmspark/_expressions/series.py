"""A series, national or by region, as a grid that rows look their values up in."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lmspark._spelling.values import as_text, status_word


@dataclass(frozen=True, eq=False)
class Lookup:
    regions: tuple[str, ...]  # as `status_word` spells them; a national series has the one region ""
    first: int  # month, with the lag applied
    values: np.ndarray  # by region and month, with a last row and column of NaN for what it lacks

    @classmethod
    def of(cls, values: Mapping[str, Mapping[int, float]], lag: int = 0) -> "Lookup":
        first, last = (pick(pick(its) for its in values.values()) for pick in (min, max))
        grid = np.full((len(values) + 1, last - first + 2), np.nan)
        for row, region in enumerate(sorted(values)):
            grid[row, np.array([*values[region]]) - first] = [*values[region].values()]
        return cls(tuple(sorted(values)), first + lag, grid)

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.regions, self.first)).encode() + self.values.tobytes()).hexdigest()

    def find(self, regions: pa.Array | np.ndarray | None, rows: int) -> tuple[np.ndarray, set[str]]:
        """Each row's region, and those that have no values."""
        if regions is None:
            return np.zeros(rows, np.int32), set()
        coded = pa.array(regions, from_pandas=True).dictionary_encode()
        known, names = {region: at for at, region in enumerate(self.regions)}, as_text(coded.dictionary).to_pylist()
        found = [known.get(status_word(name), -1) for name in names]
        unknown = {name for name, at in zip(names, found, strict=True) if at < 0}
        return np.array([*found, -1], np.int32)[coded.indices.fill_null(-1).to_numpy()], unknown

    def at(self, regions: np.ndarray, months: np.ndarray) -> np.ndarray:
        return np.asarray(self.values[regions, (months - self.first).clip(-1, self.values.shape[1] - 1)])
