"""What a user is told who asks for a stage that the config does not have."""

from collections.abc import Sequence

from lmspark._context.context import Context
from lmspark._errors import LmsparkError, suggest


def answer_for_absent(context: Context, absent: set[str], known: Sequence[str]) -> None:
    """Refuse the `absent` stages, except `derive` and `sample`, which a config may well have no work for."""
    if need_a_model := sorted(absent & {"fit", "predict", "score"}):
        raise LmsparkError(
            f"The config has no model to {need_a_model[0]}. Add one, as in [models.main] "
            'formula = "ltv + bs(age, df=4)".'
        )
    if "derive" in absent:
        context.display.note("derive: skipped, as the config derives nothing.")
    if unknown := sorted(absent - {"derive", "sample"}):
        raise LmsparkError(f"There is no stage {unknown[0]}. {suggest(unknown[0], [*known, 'sample'])}")
