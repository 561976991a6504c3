"""The rate at which a lagging precursor pool fills, from the proteins that all draw on it."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.kinetics.time_series import Series

_MOST_SERIES = 500
_NOISE = 0.02
_GRID_POINTS = 15
_CURVATURE_STEP = 0.1
# A pool this many times faster than the first time cannot be told from one with no lag.
_FASTEST = 30.0


def fit_pool_rate(series: Series, stated_variance: FloatArray) -> tuple[float, float]:
    """The pool's rate and the sd of its logarithm; infinity and 0 if there is no sign of a lag."""
    from scipy.optimize import minimize_scalar  # slow to import, and only this model needs it

    every = -(-len(series.groups.sizes()) // _MOST_SERIES)
    used = series.groups.of_item % every == 0
    groups = series.groups._replace(of_item=series.groups.of_item[used] // every)
    sample = Series(groups, series.fraction[used], series.curves.at(used))
    weight, time = 1 / (np.nan_to_num(stated_variance[used]) + _NOISE**2), sample.curves.time

    def loss(log_pool_rate: float) -> float:
        """Soft absolute deviations, with each protein at its own best rate."""
        lagging = sample._replace(curves=sample.curves._replace(pool_rate=np.full(len(time), math.exp(log_pool_rate))))
        log_rate = lagging.first_log_rates(weight)
        for _ in range(8):
            log_rate = lagging.improved(log_rate, weight / np.sqrt(1 + weight * lagging.residual(log_rate) ** 2))
        return float(np.sqrt(1 + weight * lagging.residual(log_rate) ** 2).sum())

    grid = np.linspace(math.log(0.3 / time.max()), math.log(_FASTEST / time.min()), _GRID_POINTS)
    best = int(np.argmin([loss(each) for each in grid]))
    if best == len(grid) - 1:
        return math.inf, 0.0
    found = minimize_scalar(loss, bounds=(grid[max(best - 1, 0)], grid[best + 1]), options={"xatol": 1e-3})
    curvature = (loss(found.x - _CURVATURE_STEP) + loss(found.x + _CURVATURE_STEP) - 2 * found.fun) / _CURVATURE_STEP**2
    # The peptides of a sample share its errors, so only each time of each protein counts as one observation.
    repeats = len(time) / len(groups.sizes()) / len(np.unique(time))
    return math.exp(found.x), math.sqrt(max(repeats, 1) / max(curvature, 1.0))
