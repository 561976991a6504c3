"""How often detect and the binomial test call natural compounds, and find 5% of molecules with three or more 13C."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import isotide

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from compounds import feature_table

SCENES = {
    "Compounds elute apart": {"run_seconds": 50_000},
    "The same with 15% noise": {"run_seconds": 50_000, "noise": 0.15},
    "All in 20 min, isotopologues at one time": {"jitter_seconds": 0.0},
    "All in 20 min, times scattered by 0.5 s": {},
}


def simulated(labelled_share, seed, options):
    table, truth = feature_table(5000, labelled_share, seed=seed, **options)
    with tempfile.TemporaryDirectory() as scratch:
        table.write_csv(Path(scratch, "features.tsv"), separator="\t")
        both = truth.join(isotide.detect(Path(scratch, "features.tsv")).enriched, on=["mz", "rt_seconds"], how="left")
    return both.with_columns(called=(pl.col("verdict") == "enriched").fill_null(False))


def binomial(compounds):
    """Each compound's own peaks are handed to it, so it need not find them."""
    return [isotide.binomial_test(pattern / pattern.sum()) for pattern in compounds["pattern"].to_numpy()[:1000]]


if __name__ == "__main__":
    for name, options in SCENES.items():
        natural, mixed = simulated(0.0, 21, options), simulated(0.5, 22, options)
        labelled = mixed.filter(pl.col("label_over_floor") >= 5)
        print(
            f"{name}: calls {natural['called'].mean():.2%} of natural compounds, "
            f"or {mixed.filter(heavy=0)['called'].mean():.2%} among labelled ones; "
            f"finds {labelled['called'].mean():.1%}"
        )
        if name == next(iter(SCENES)):
            null, other = binomial(natural), binomial(labelled)
            limit = np.quantile([test.statistic for test in null], 0.99)
            print(
                f"Binomial test at p < 0.01: calls {np.mean([test.p_value < 0.01 for test in null]):.0%}, "
                f"finds {np.mean([test.p_value < 0.01 for test in other]):.0%}; "
                f"with its limit set to call 1%, finds {np.mean([test.statistic > limit for test in other]):.0%}"
            )
