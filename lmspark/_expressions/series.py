"""A series, national or by region, as a grid that rows look their values up in."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lmspark._spelling.values import as_text, status_word


@dataclass(frozen=True, eq=False)
class Lookup:
    """A macro series' values by region and calendar month."""

    regions: tuple[str, ...]  # as `status_word` spells them; a national series has the one region ""
    first: int  # month, with the lag applied
    values: np.ndarray  # [region, month], with a last row and a last column of NaN for what it lacks

    @classmethod
    def of(cls, values: Mapping[str, Mapping[int, float]], lag: int = 0) -> "Lookup":
        """The grid of values that are given by region and then by month."""
        first = min(min(by_month) for by_month in values.values())
        last = max(max(by_month) for by_month in values.values())
        grid = np.full((len(values) + 1, last - first + 2), np.nan)
        for row, region in enumerate(sorted(values)):
            grid[row, np.array([*values[region]]) - first] = [*values[region].values()]
        return cls(tuple(sorted(values)), first + lag, grid)

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.regions, self.first)).encode() + self.values.tobytes()).hexdigest()

    def find(self, regions: pa.Array | np.ndarray | None, rows: int) -> tuple[np.ndarray, set[str]]:
        """Each row's index among the regions, or -1, and the names of the regions that have no values."""
        if regions is None:
            return np.zeros(rows, np.int32), set()
        coded = pa.array(regions, from_pandas=True).dictionary_encode()
        names = as_text(coded.dictionary).to_pylist()
        index_of = {region: index for index, region in enumerate(self.regions)}
        indices = [index_of.get(status_word(name), -1) for name in names]
        unknown = {name for name, index in zip(names, indices, strict=True) if index < 0}
        return np.array([*indices, -1], np.int32)[coded.indices.fill_null(-1).to_numpy()], unknown

    def at(self, regions: np.ndarray, months: np.ndarray) -> np.ndarray:
        """The value for each pair of a region's index and a month, or NaN."""
        return np.asarray(self.values[regions, (months - self.first).clip(-1, self.values.shape[1] - 1)])
