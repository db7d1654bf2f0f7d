"""What each sampler costs a model: one formula fitted on every sample, and on the whole super dataset."""

import json

import numpy as np

from benchmarks.common import cleaned_twin, lmspark, parser, print_table, read, scratch, sets

_DATASETS = ["super", "uniform", "vertical", "horizontal", "single", "backward", "balanced"]
_FORMULA = "credit_score + ltv + original_rate + age_at_landmark + log(month_after_landmark)"


def main() -> None:
    flags = parser(__doc__, scale=1).parse_args()
    models = [f"models.{name}={{formula='{_FORMULA}', on='{name}'}}" for name in _DATASETS]
    with scratch(flags.out, flags.scale) as folder:
        warehouse = cleaned_twin(folder, flags.scale, *sets(f"samples.balanced.rows={int(59e6 * flags.scale)}"))
        lmspark("sample", warehouse)
        fits = json.loads(lmspark("fit", warehouse, "--json", *sets(*models)).out)["models"]
        found = read(warehouse, "coefficients").set_index(["model", "event", "term"])
    whole, rows = found.loc["super"], []
    for name in _DATASETS[1:]:
        off = ((found.loc[name].estimate - whole.estimate) / whole.se) ** 2
        off, wider = np.sqrt(off.groupby("event").mean()), (found.loc[name].se / whole.se).groupby("event").mean()
        rows.append([name, fits[name]["rows"], *(f"{off[event]:.2f} (× {wider[event]:.2f})" for event in off.index)])
    title = "Root mean square distance from the whole's coefficients, in its errors (and the ratio of the errors)"
    print_table(title, ["sample", "fitted rows", *off.index], rows)


if __name__ == "__main__":
    main()
