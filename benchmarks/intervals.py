"""How often a coefficient's 95% interval covers the truth, on simulated loans, over many seeds."""

import io
from contextlib import redirect_stderr
from unittest.mock import patch

import numpy as np
import pandas as pd

import lmspark
from benchmarks.common import parser, print_table, scratch

_MONTHS, _SHARE = 48, 0.1
_TRUTH = pd.DataFrame(
    [[-5.2, -0.6, 0.4, 0.02], [-3.9, 0.3, -0.3, 0.01]], ["default", "payoff"], ["Intercept", "score", "insured", "age"]
)


def simulate(seed: int, loans: int) -> pd.DataFrame:
    """Loans whose hazards are a multinomial logit in `_TRUTH`, and which are censored at random."""
    draw, age = np.random.default_rng(seed), np.arange(_MONTHS)
    score, insured, entry = draw.normal(size=loans), draw.integers(0, 2, loans), draw.integers(0, 4, loans)
    terms = np.stack(np.broadcast_arrays(1, score[:, None], insured[:, None], age), axis=2)
    eta = np.concatenate([np.zeros((loans, _MONTHS, 1)), terms @ _TRUTH.T.to_numpy()], axis=2)
    status = (eta + draw.gumbel(size=eta.shape)).argmax(axis=2)
    ends = (status > 0) | (age == _MONTHS - 1 - entry[:, None]) | (draw.random(status.shape) < 0.002)
    loan, age = np.nonzero(age <= ends.argmax(axis=1)[:, None])
    columns = {"id": loan, "month": (np.datetime64("2001-01") + entry[loan] + age).astype(str)}
    columns["status"] = np.array(["survival", *_TRUTH.index])[status[loan, age]]
    return pd.DataFrame(columns | {"score": score[loan], "insured": insured[loan]})


def main() -> None:
    options = parser(__doc__, scale=0)
    options.add_argument("--seeds", type=int, default=200)
    options.add_argument("--loans", type=int, default=4000)
    flags, found = options.parse_args(), []
    # The first run leaves its session behind, in whose tasks the later ones would take five times as long.
    with scratch(flags.out, 0) as folder, patch("lmspark._compute.workers.local_threads", lambda _: 1):
        for seed in range(flags.seeds):
            (panel := simulate(seed, flags.loans)).to_parquet(folder / "panel.parquet")
            lengths = panel.groupby("id").size()
            config = {
                "warehouse": folder / str(seed),
                "seed": seed,
                "input": {"paths": folder / "panel.parquet", "fixed": ["score", "insured"]},
                "samples": {"balanced": {"rows": int(_SHARE * (lengths * (lengths + 1) // 2).sum())}},
                "models": {on: {"formula": "score + insured + age", "on": on} for on in ("super", "balanced")},
            }
            with redirect_stderr(io.StringIO()):
                warehouse = lmspark.run(config, stages=["clean", "sample", "fit"])
            fitted = warehouse.summary["models"]
            found.append(
                warehouse.to_pandas("coefficients").assign(share=fitted["balanced"]["rows"] / fitted["super"]["rows"])
            )
    fits = pd.concat(found).join(_TRUTH.stack().rename("truth"), on=["event", "term"])
    covered = ((fits.estimate - fits.truth).abs() <= 1.96 * fits.se).groupby([fits.model, fits.event, fits.term]).mean()
    rows = [
        [name, *(f"{share:.1%}" for share in its.agg(["mean", "min", "max"]))] for name, its in covered.groupby("model")
    ]
    title = f"Coverage over {flags.seeds} seeds. The sample has {fits.share.mean():.1%} of the fitted rows"
    print_table(title, ["on", "pooled", "lowest term", "highest term"], rows)


if __name__ == "__main__":
    main()
