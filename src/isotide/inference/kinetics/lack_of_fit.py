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
# Peptides' errors are not all independent, so a misfit within this share of their scatter may still be theirs.
_HIDDEN_IN_SCATTER = 0.7
_ENOUGH_SERIES = 5
# A time is missed if most of its points, by this many roots of their count, lie this many times the largest misfit off.
_CLEAR_MAJORITY, _WHOLE_TIME_OFF = 0.75, 1.5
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
    least, most = max(GROSS_ERROR, _HIDDEN_IN_SCATTER * scatter), max(_LARGE_RESIDUAL, scatter)
    strays = is_certain & (misfit > np.clip(_TIMES_USUAL * usual_misfit, least, most))
    # Points far from the curve have lost their weight, so a curve that misses whole times shows only in their count.
    far, count = _WHOLE_TIME_OFF * most, times.sizes()
    one_side = np.maximum(*(times.sum((side * residuals > far).astype(float)) for side in (1, -1)))
    is_missed = one_side >= count / 2 + _CLEAR_MAJORITY * np.sqrt(count)
    strays |= of_series.sum(is_missed.astype(float)) >= _MANY_OUTLIERS * of_series.sizes()

    residual = np.sqrt(groups.mean(residuals**2, fit.weight))
    expected = np.sqrt(groups.mean(1 / noise.weight, fit.weight))
    if len(residual) >= _ENOUGH_SERIES:
        expected = np.maximum(expected, scatter)
    scatters = residual > np.maximum(_TIMES_USUAL * expected, _LARGE_RESIDUAL)

    most_outliers = np.clip(_TIMES_USUAL * noise.is_outlier.mean(), _MANY_OUTLIERS, _MOST_OUTLIERS)
    is_wild = groups.sum(noise.is_outlier.astype(float)) >= most_outliers * groups.sizes()

    # No number of points averages away what the samples share.
    resolution = np.maximum(noise.typical_sd / np.sqrt(times.sizes()), min(usual_misfit, noise.typical_sd))
    return LackOfFit(residual, strays | scatters | is_wild, resolution[times.of_item])
