"""How a run's mass offset moves with time and with m/z."""

import itertools
from functools import cache

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information, Prior, Priors, smooth_draws
from isotide.inference.robust_statistics import MEDIAN_ABSOLUTE_Z
from isotide.records.calibration import NO_DRIFT, MassDrift

_LEAST_MOLECULES = 20
_TIME_KNOTS = 25
# Each of these is tried: the drift's sd in units of the errors' own, and the share of the run over which it is alike.
_SIZES = (0.0, 0.3, 1.0)
_LENGTHS = (0.15, 0.5)
_LEAST_SD_PPM = 0.2


def learn_drift(rt_seconds: FloatArray, mz: FloatArray, error_ppm: FloatArray) -> MassDrift:
    """A smooth curve in time plus a parabola in m/z, fitted robustly. It is 0 for the median molecule."""
    if len(mz) < _LEAST_MOLECULES or not (np.ptp(rt_seconds) and np.ptp(mz)):
        return NO_DRIFT
    knots, centre, scale = np.linspace(rt_seconds.min(), rt_seconds.max(), _TIME_KNOTS), mz.mean(), 2 * mz.std()
    by_time = np.maximum(0, 1 - np.abs(rt_seconds[:, None] - knots) / (knots[1] - knots[0]))
    design = np.column_stack([by_time, (mz - centre) / scale, ((mz - centre) / scale) ** 2, np.ones(len(mz))])
    residual = error_ppm = error_ppm - np.median(error_ppm)
    sd_ppm = _sd(residual)
    priors = [Prior(np.zeros(design.shape[1]), sd_ppm * errors) for errors in _prior_errors()]
    stacked = Priors(priors)
    for _ in range(3):
        weight = 5 / (4 * _sd(residual) ** 2 + residual**2)
        fit = stacked.posterior(Information(design.T * weight @ design, design.T * weight @ error_ppm))
        residual = error_ppm - design @ fit.mean
    if fit.probabilities[[len(prior.errors) == 1 for prior in priors]].sum() > 0.5:
        return NO_DRIFT
    by_time_ppm = fit.mean[:_TIME_KNOTS] - np.median(design[:, :-1] @ fit.mean[:-1])
    return MassDrift(knots, by_time_ppm, np.array([mz.min(), mz.max(), centre]), fit.mean[-3:-1] / [scale, scale**2])


def _sd(residual: FloatArray) -> float:
    return max(float(np.median(np.abs(residual))) / MEDIAN_ABSOLUTE_Z, _LEAST_SD_PPM)


@cache
def _prior_errors() -> list[FloatArray]:
    """Those of each prior, in units of the molecules' own scatter."""
    found = []
    for time_size, length, mz_size in itertools.product(_SIZES, _LENGTHS, _SIZES):
        in_time = np.pad(time_size * smooth_draws(np.linspace(0, 1, _TIME_KNOTS), length), ((0, 0), (0, 3)))
        others = np.pad(np.diag([mz_size, mz_size / 2, 3.0]), ((0, 0), (_TIME_KNOTS, 0)))
        errors = np.concatenate([in_time, others])
        found.append(errors[errors.any(axis=1)])
    return found
