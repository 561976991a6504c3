"""The organism's own natural abundance, as the samples of time 0 show it."""

import math

import numpy as np
import polars as pl

from isotide.inference.robust_statistics import median_error

_LEAST_POINTS = 10
# No fraction at time 0 is known better than this, however many there are.
_LEAST_ERROR = 0.001


def with_baseline_removed(points: pl.DataFrame) -> tuple[pl.DataFrame, float | None]:
    """Every fraction is off by x times its abundance_error, with x standard normal. At time 0 they should be 0.

    Returns the points less the posterior mean of that, with their errors cut to its sd, and the typical change.
    """
    start = points.filter(pl.col("time") == 0, pl.col("abundance_error") > 0)
    if len(start) < _LEAST_POINTS:
        return points, None
    fraction, error, calibration_error = start.select("fraction", "abundance_error", "calibration_error").to_numpy().T
    centre = float(np.median(fraction / error))
    centre_sd = median_error(fraction / error - centre, len(start))
    # Where more 13C hardly moves a fraction, as beside a distant label, nothing is learned and nothing changes.
    variance = centre_sd**2 + float(np.median(np.hypot(calibration_error, _LEAST_ERROR) / error)) ** 2
    mean = centre / (1 + variance)
    corrected = points.with_columns(
        fraction=pl.col("fraction") - mean * pl.col("abundance_error"),
        abundance_error=pl.col("abundance_error") * math.sqrt(variance / (1 + variance)),
    )
    return corrected, round(mean * float(np.median(error)), 5)
