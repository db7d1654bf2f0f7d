"""Which loans and months a saved model has seen: what its fit records, and how that is held against a config.

A split is the share of loans that a seed holds out of a fit, and `through`, the last date or age that the fit sees.
"""

import datetime as dt
from collections.abc import Callable

from lmspark._model.saved import RecordedSplit
from lmspark._model.split import Split
from lmspark._time.axis import Axis
from lmspark._time.months import days_in


def record_of(split: Split, last_month: str, last_age: int | None) -> RecordedSplit:
    """What a fit saves, given where its data end."""
    period = split.axis.grain or split.axis.step
    last_period = period.of_day(days_in(last_month)[0])
    last_day = period.date(last_period + 1) - dt.timedelta(days=1)
    return RecordedSplit(
        seed=split.seed, holdout=split.holdout, through=split.through, last_day=last_day.isoformat(), last_age=last_age
    )


def reconciled(name: str, file: str, stated: Split, record: RecordedSplit, notice: Callable[[str], None]) -> Split:
    """The split of a model from a file. What its fit recorded overrules what the config states."""
    holdout = stated.holdout if record.holdout is None else record.holdout
    if record.seed is None and not stated.holdout:  # nobody vouches for the seed, so no loan counts as held out
        holdout = 0
    if stated.holdout and stated.holdout != holdout:
        notice(f"models.{name} was fitted with holdout = {holdout:g}, so that is used in place of {stated.holdout:g}.")
    seed = stated.seed if record.seed is None else record.seed
    if holdout and record.seed is None:
        notice(
            f"{file} does not record the seed that chose its holdout, so seed = {seed} is assumed. Under another "
            f"seed, most of the loans held out of models.{name} were fitted. Check the seed, or fit it again."
        )
    return Split(stated.axis, seed, holdout, _through(name, stated.axis, stated.through, record, notice))


def _through(
    name: str, axis: Axis, stated: str | int | None, record: RecordedSplit, notice: Callable[[str], None]
) -> str | int | None:
    """The config's `through` if the model saw nothing after it, and otherwise the model's own."""
    if stated is None:
        return record.through
    data_end = record.last_age if axis.by_age and isinstance(stated, int) else record.last_day
    limits = [limit for limit in (record.through, data_end) if limit is not None]
    if not limits or any(_is_no_later(axis, limit, stated) for limit in limits):
        return stated
    effect = "no landmark counts as later" if record.through is None else "its own is used"
    notice(
        f"models.{name} was fitted on rows through {limits[0]}, so through = {stated} is no test of it, and {effect}."
    )
    return record.through


def _is_no_later(axis: Axis, limit: str | int, stated: str | int) -> bool:
    """Whether one `through` hides all that another does. An age and a date cannot be compared, so neither does."""
    if axis.by_age and type(limit) is not type(stated):
        return False
    if axis.grain and isinstance(limit, str) and isinstance(stated, str):  # each loan's steps end on days of its own
        return days_in(limit)[1] <= days_in(stated)[1]
    return bool(Split(axis, 0, through=limit).last_steps(None) <= Split(axis, 0, through=stated).last_steps(None))
