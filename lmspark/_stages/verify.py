"""The `verify` stage: it checks the stored rows against closed forms from `loans`, and writes the table `checks`."""

from lmspark._audit.checks import checks_table, hazards_check, size_checks
from lmspark._audit.findings import Audit
from lmspark._audit.scan import earlier_audit
from lmspark._config.model import Config
from lmspark._context.context import Context
from lmspark._deriving.checks import derived_checks
from lmspark._errors import LmsparkError
from lmspark._schemas.names import DERIVED, table_of
from lmspark._stages.datasets import as_built, dataset_checks, dataset_names, scan, stage_of
from lmspark._stages.derive import stages_for
from lmspark._stages.stage import Built, Stage


def verify_stage(config: Config) -> Stage:
    needs = [*stages_for(config, config.texts.stored), "sizes", *map(stage_of, dataset_names(config)), "hazards"]
    return Stage(name="verify", needs=needs, tables=["checks"], build=_build, judges_rows=True)


def _build(context: Context) -> Built:
    warehouse = context.warehouse
    names = dataset_names(context.config)
    datasets = [as_built(context, name) for name in names if warehouse.find(table_of(name))]
    if not datasets:
        raise LmsparkError(f"{warehouse.location} has no dataset to verify. Build one with: lmspark stack")
    tables = ["size_table", *map(table_of, names), "hazards"]
    if unbuilt := [table for table in tables if not warehouse.find(table)]:
        context.display.notice(f"Not built, and so not checked: {', '.join(unbuilt)}.")

    scan(context, [dataset for dataset in datasets if earlier_audit(dataset) is None])
    checks = [*size_checks(context.cleaned, context.workers)]
    if context.config.texts.stored and "derive" in context.runs and warehouse.find(DERIVED):
        config_then = Config.model_validate(context.runs["derive"].config)
        checks += derived_checks(config_then, context.cleaned, context.workers)
    for dataset in datasets:
        checks += dataset_checks(context, dataset, earlier_audit(dataset) or Audit())
    if hazards := warehouse.find("hazards"):
        checks.append(hazards_check(hazards.files))
    warehouse.put("checks", checks_table(checks))
    return Built(len(checks), {"failed": [check._asdict() for check in checks if not check.passed]})
