"""Whether a series strays from its curve by more than the noise of its table explains."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from isotide.arrays import BoolArray, FloatArray
from isotide.inference.kinetics.noise import GROSS_ERROR, Noise
from isotide.inference.kinetics.rate_fit import RateFit
from isotide.inference.kinetics.time_series import Groups, Series

# A residual counts against a series only where it is this many times what the table leads one to expect.
_TIMES_USUAL = 3.0
# However clean the table, scatter within this is no reason to refuse a rate; a shared misfit beyond it is one.
_LARGE_RESIDUAL = 0.15
_MISFIT_P = 1e-3
# With this share of its points far from the curve, the others may as well be the wrong ones.
_MANY_OUTLIERS, _MOST_OUTLIERS = 0.3, 0.5


class LackOfFit(NamedTuple):
    residual: FloatArray
    is_poor: BoolArray
    resolution: FloatArray
    """By point: how well the mean fraction at its time is known."""


def lack_of_fit(series: Series, times: Groups, fit: RateFit, noise: Noise) -> LackOfFit:
    """Noise averages out over the points of one time, and a wrong model does not. ``times`` lie within series."""
    groups, residuals, of_series = series.groups, series.residual(fit.log_rate), times.within(series.groups)
    mean = times.mean(residuals, fit.weight)
    variance = times.sum(fit.weight**2 / noise.weight) / times.sum(fit.weight) ** 2
    misfit = np.sqrt(np.maximum(of_series.mean(mean**2 - variance, 1 / (variance + GROSS_ERROR**2)), 0))
    is_certain = chdtrc(np.maximum(of_series.sizes() - 1, 1), of_series.sum(mean**2 / variance)) < _MISFIT_P
    # Samples differ, so all series stray somewhat. But a model that fits none must not pass for usual.
    usual_misfit = float(np.median(misfit))
    scatter = float(np.median(np.sqrt(groups.mean((residuals - mean[times.of_item]) ** 2, fit.weight))))
    strays = is_certain & (misfit > np.clip(_TIMES_USUAL * usual_misfit, GROSS_ERROR, max(_LARGE_RESIDUAL, scatter)))

    residual = np.sqrt(groups.mean(residuals**2, fit.weight))
    expected = np.sqrt(groups.mean(1 / noise.weight, fit.weight))
    scatters = residual > np.maximum(_TIMES_USUAL * expected, _LARGE_RESIDUAL)

    most_outliers = np.clip(_TIMES_USUAL * noise.is_outlier.mean(), _MANY_OUTLIERS, _MOST_OUTLIERS)
    is_wild = groups.sum(noise.is_outlier.astype(float)) >= most_outliers * groups.sizes()

    # No number of points averages away what the samples share.
    resolution = np.maximum(noise.typical_sd / np.sqrt(times.sizes()), min(usual_misfit, noise.typical_sd))
    return LackOfFit(residual, strays | scatters | is_wild, resolution[times.of_item])
