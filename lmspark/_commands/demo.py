"""The demo's input: a small synthetic twin of the paper's data, kept inside the demo's own warehouse."""

from pathlib import Path

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._storage import is_local
from lmspark._synth import synthesize

SCALE = 0.02
INPUT = "_synthetic_input"
SETTINGS = (
    "samples.balanced.rows=4000000",
    'hazards.by=["credit_score"]',
    "models.main.formula=credit_score + bs(ltv, df=3) + rate_at_landmark + bs(age_at_landmark, df=3) "
    "+ bs(month_after_landmark, df=4)",
    "models.main.holdout=0.3",
)


def prepare_demo(context: Context) -> None:
    """Make the synthetic files the config's input, and write them if they are not there yet."""
    warehouse = context.warehouse
    has_data = "clean" in context.runs
    folder = Path(warehouse.folder, INPUT)
    if not is_local(warehouse.location):
        raise LmsparkError("The demo writes to a local folder. Give --warehouse one.")
    if has_data and not folder.exists():
        raise LmsparkError(f"{warehouse.location} holds other data. Give the demo a new --warehouse.")
    context.config.input.paths = [str(folder)]
    if len(list(folder.glob("*.txt"))) < 2:  # an origination file and a performance file
        warehouse.claim()
        with context.display.working("synth"):
            synthesize(SCALE, folder)
