"""The view `holdout`: the loans that each model is kept from, for other tools to leave out too."""

import pyarrow as pa

from lmspark._context.context import Context
from lmspark._errors import LmsparkError
from lmspark._model.compatibility import split_of

HOLDOUT = "holdout"


def holdout_view(context: Context) -> pa.Table:
    tables = []
    ids = context.warehouse.table("loans").files.read(["id"])["id"].combine_chunks().sort()
    for name in context.config.models:
        split = split_of(context, name)
        if split and split.holdout:
            held = ids.filter(pa.array(split.held_out(ids)))
            tables.append(pa.table({"model": pa.repeat(name, len(held)), "id": held}))
    if not tables:
        raise LmsparkError("No model holds out any loans. Give one a share, as in holdout = 0.2.")
    return pa.concat_tables(tables)
