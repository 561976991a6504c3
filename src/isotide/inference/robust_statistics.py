"""Robust estimates of how far values scatter beyond their stated errors."""

from statistics import NormalDist

import numpy as np

from isotide.arrays import FloatArray

# The median absolute value of a standard normal variable.
MEDIAN_ABSOLUTE_Z = 0.6745
Z_95 = 1.959964


def excess_scatter(deviations: FloatArray, variances: FloatArray, quantile: float = 0.5) -> float:
    """The s at which ``deviations / sqrt(variances + s**2)`` has this quantile of size as a normal z does."""
    if not len(deviations):
        return 0.0
    z = NormalDist().inv_cdf(0.5 + quantile / 2)
    return float(np.sqrt(max(0.0, float(np.quantile((deviations / z) ** 2 - variances, quantile)))))
