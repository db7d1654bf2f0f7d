"""A dataset: the super dataset, which has every stack, or a sample of it, as a config defines it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pyarrow as pa
from pyspark.sql import DataFrame

from lmspark._compute.workers import Workers
from lmspark._config.model import Config
from lmspark._config.samples import make_sampler
from lmspark._errors import LmsparkError
from lmspark._histories.cleaned import CleanedTables
from lmspark._method.covariates import Covariate, Macro
from lmspark._method.expected_rows import Expected, expected_rows
from lmspark._method.samplers.base import Draw, Sampler, seed_for
from lmspark._method.samplers.everything import Everything
from lmspark._schemas.names import DERIVED, STACKS, SUPER, table_of
from lmspark._stacking.by_segment import SPELLS, spells
from lmspark._stacking.segments import Segments
from lmspark._stacking.stored import StoredCovariates, table_with
from lmspark._stacking.strata import segmented_strata
from lmspark._time.landmarks import Landmarks


@dataclass(frozen=True)
class Dataset:
    """All that decides a dataset's rows. It stays on the driver."""

    name: str
    cleaned: CleanedTables  # the loans that it stacks
    sampler: Sampler
    seed: int
    landmarks: Landmarks
    covariates: Sequence[Covariate]
    macro: Macro
    schema: pa.Schema
    read_from: Sequence[str]  # the names of the tables that its rows come from
    parts: Segments  # the sampler's own segments, which split its strata

    @property
    def table(self) -> str:
        return table_of(self.name)

    @cached_property
    def expected(self) -> Expected:
        """Its size, known before it is built."""
        loan_counts = self.cleaned.loan_counts
        try:
            return expected_rows(self.sampler, loan_counts, self.landmarks)
        except LmsparkError as error:
            raise LmsparkError(f"samples.{self.name}: {error}") from None

    def picks(self, loans: DataFrame, workers: Workers) -> DataFrame:
        """The loan, landmark and weight of each of its stacks."""
        in_segments = None
        if self.parts.splits:
            slices = self.cleaned.every_slice(self.macro)
            in_segments = workers.frame(slices, partial(spells, self.landmarks, self.parts), SPELLS)
        return self.sampler.picks(loans, Draw(self.seed, self.cleaned.loan_counts, self.landmarks, in_segments))


def sampler_of(config: Config, dataset: str) -> Sampler:
    """The sampler that chooses a dataset's stacks."""
    return Everything() if dataset == SUPER else make_sampler(config.samples[dataset])


def define_dataset(name: str, stored: StoredCovariates, workers: Workers) -> Dataset:
    """The dataset of this name under `stored.config`. The workers count its strata, if those need covariates."""
    config = stored.config
    covariates = stored.catalogue.choose(config.stack.covariates, config.stack.at_landmark)
    schema = pa.schema([*STACKS, *((covariate.column, stored.type_of(covariate)) for covariate in covariates)])
    landmarks = config.stack.grid(stored.cleaned.axis)

    sampler = sampler_of(config, name)
    parts = Segments()
    if sampler.segmented_by:
        strata = segmented_strata(name, sampler.segmented_by, landmarks, stored, workers)
        sampler = sampler.with_sizes(strata.sizes)
        parts = strata.segments

    read_from = ["loans", "panel"]
    if any(table_with(config, covariate) == DERIVED for covariate in covariates):
        read_from.append(DERIVED)
    return Dataset(
        name=name,
        cleaned=stored.cleaned,
        sampler=sampler,
        seed=seed_for(config.seed, name),
        landmarks=landmarks,
        covariates=covariates,
        macro=stored.macro,
        schema=schema,
        read_from=read_from,
        parts=parts,
    )
