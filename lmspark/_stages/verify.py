"""The `verify` stage: the stored rows against closed forms from `loans`."""

import pyarrow as pa

from lmspark._audit.audit import Audit
from lmspark._audit.checks import dataset_checks, hazards_check, size_checks
from lmspark._audit.scan import audit_of, scan
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._deriving.build import derived_checks
from lmspark._errors import LmsparkError
from lmspark._schemas.names import CHECKS, DERIVED, table_of
from lmspark._stacking.datasets import as_built, dataset_names, stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage


def verify_stage(config: Config) -> Stage:
    needs = [*stages_for(config, config.texts.stored), "sizes", *map(stage_of, dataset_names(config)), "hazards"]
    return Stage("verify", needs, ["checks"], _build, judges_rows=True)


def _build(context: Context) -> Built:
    warehouse, names = context.warehouse, dataset_names(context.config)
    datasets = [as_built(context, name) for name in names if warehouse.find(table_of(name))]
    if not datasets:
        raise LmsparkError(f"{warehouse.location} has no dataset to verify. Build one with: lmspark stack")
    if unbuilt := [t for t in ("size_table", *map(table_of, names), "hazards") if not warehouse.find(t)]:
        context.display.notice(f"Not built, and so not checked: {', '.join(unbuilt)}.")

    scan(context, [dataset for dataset in datasets if audit_of(context, dataset) is None])
    checks = [*size_checks(context)]
    if context.config.texts.stored and "derive" in context.runs and warehouse.find(DERIVED):
        checks += derived_checks(context)
    for dataset in datasets:
        checks += dataset_checks(context, dataset, audit_of(context, dataset) or Audit())
    if warehouse.find("hazards"):
        checks.append(hazards_check(context))
    warehouse.put("checks", pa.Table.from_pylist([check._asdict() for check in checks], CHECKS))
    return Built(len(checks), {"failed": [check._asdict() for check in checks if not check.passed]})
