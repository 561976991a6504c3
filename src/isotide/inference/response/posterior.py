"""The curve that the evidence supports, as an average over smooth priors of many sizes."""

import itertools
import math
from functools import lru_cache

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information, Prior, Priors, principal_errors, smooth_draws
from isotide.records.response import KNOT_STEP, KNOTS, Response

# The prior is on the slope of the log gain, as a mean and an sd for weak peaks and again for tall ones. Every
# combination is tried. Weak peaks may be under-read or, over a background, over-read; tall ones can only saturate.
_WEAK_SLOPES = ((0.0, 0.0), (-0.08, 0.06), (-0.25, 0.18), (0.0, 0.25))
_TALL_SLOPES = ((0.0, 0.0), (0.05, 0.04), (0.25, 0.15), (0.9, 0.3))
# Where in ln(height) the weak peaks end, and how gradually.
_WEAK_ENDS = ((1.5, 0.5), (3.0, 0.8), (4.0, 0.3), (4.5, 0.8), (5.5, 0.3), (6.0, 1.0))
# Noise carries the tallest peak about this far above a ceiling.
_ABOVE_CEILING = 0.15
_SATURATING_PLACE = 6.0
# With ion mobility: how far below the tallest peak saturation may set in, how gradually, and its slope with an sd.
_FRAME_ONSETS, _FRAME_GRADUALNESS, _FRAME_SLOPE = (1.0, 2.0, 3.0), 0.4, (0.15, 0.12)
# The slope is alike within this distance in ln(height).
_SMOOTHNESS = 2.0
# Runs of one instrument differ by these shares of a usual curve, and nine courses in ten have one instrument.
_BETWEEN_RUNS, _SAME_INSTRUMENT_ODDS = (0.02, 0.1), 9.0
# A taller true peak always reads taller.
_LEAST_SLOPE = -0.7
_PRIOR_DIRECTIONS, _ERROR_DIRECTIONS = 12, 6
# A curve is taken to be straight if that is at least as likely as not.
_LINEAR_PROBABILITY = 0.5
_PLACES = KNOTS[1:] - KNOT_STEP / 2

LINEAR_PRIOR = Prior(np.zeros(len(KNOTS)), np.zeros((1, len(KNOTS))))
NO_INFORMATION = Information(np.zeros((len(KNOTS), len(KNOTS))), np.zeros(len(KNOTS)))


@lru_cache(maxsize=4)
def _shapes(top: float) -> FloatArray:
    return smooth_draws(np.minimum(_PLACES, top), _SMOOTHNESS)


def _prior(
    top: float, weak: tuple[float, float], weak_end: tuple[float, float], tall: tuple[float, float], weight: float
) -> Prior:
    places, shapes = _PLACES, _shapes(top)
    of_weak = (places < top) / (1 + np.exp((places - weak_end[0]) / weak_end[1]))
    # A response that levels off at a ceiling has a slope that grows without limit there.
    of_tall = (places < top) / np.expm1(np.maximum(top - _ABOVE_CEILING - places, _ABOVE_CEILING))
    slopes = np.vstack([weak[0] * of_weak + tall[0] * of_tall, weak[1] * of_weak * shapes, tall[1] * of_tall * shapes])
    return _of_slopes(slopes, weight)


def _prior_of_frames(top: float, below_top: float) -> Prior:
    """A mobility peak saturates from its middle outwards, so its sum falls behind gradually. Weak peaks are true."""
    of_tall = 1 / (1 + np.exp((top - below_top - _PLACES) / _FRAME_GRADUALNESS))
    return _of_slopes(np.vstack([_FRAME_SLOPE[0] * of_tall, _FRAME_SLOPE[1] * of_tall * _shapes(top)]), 1.0)


def _of_slopes(slopes: FloatArray, weight: float) -> Prior:
    """The first row is the mean."""
    curves = np.hstack([np.zeros((len(slopes), 1)), np.cumsum(slopes * KNOT_STEP, axis=1)])
    # There are far fewer draws than knots, so their principal directions are found among the draws.
    draws = curves[1:][curves[1:].any(axis=1)]
    return Prior(curves[0], np.linalg.eigh(draws @ draws.T)[1].T[::-1][:_PRIOR_DIRECTIONS] @ draws, weight)


def curve_priors(top: float, like: Response | None = None, of_frames: bool = False) -> list[Prior]:
    """The first is a linear detector. ``top`` is the place of the tallest peak, and ``like`` another run's response."""
    forms = itertools.product(_WEAK_SLOPES, _WEAK_ENDS, _TALL_SLOPES)
    bent = [(weak, end, tall) for weak, end, tall in forms if weak[1] or (tall[1] and end == _WEAK_ENDS[0])]
    # Saturation takes a wide range of heights and is seldom strong, and few instruments under-read as well.
    wide = 1 / (1 + math.exp(_SATURATING_PLACE - top))
    weights = np.array(
        [wide * min(1, 0.3 / tall[0]) * (0.1 if weak[1] else 1) if tall[1] else 1 for weak, _, tall in bent]
    )
    priors = [LINEAR_PRIOR]
    if of_frames:
        priors += [_prior_of_frames(top, below) for below in _FRAME_ONSETS]
    else:
        priors += [_prior(top, *form, weight) for form, weight in zip(bent, weights / weights.sum(), strict=True)]
    if like is not None and like.log_gain.any():
        usual = _prior(top, _WEAK_SLOPES[3], _WEAK_ENDS[3], _TALL_SLOPES[2], 1.0).errors
        priors += [
            Prior(like.log_gain, np.concatenate([like.errors, share * usual]), _SAME_INSTRUMENT_ODDS)
            for share in _BETWEEN_RUNS
        ]
    return priors


def best_curve(priors: Priors, found: Information) -> Response:
    mean, covariance, probabilities = priors.posterior(found)
    log_gain = np.r_[0, np.cumsum(np.maximum(np.diff(mean), _LEAST_SLOPE * KNOT_STEP))]
    if probabilities[0] > _LINEAR_PROBABILITY:
        log_gain, covariance = np.zeros(len(KNOTS)), covariance + np.outer(mean, mean)
    # Only differences matter. Both faults make peaks too small, so the least gain is taken to be 1.
    return Response(log_gain - log_gain.min(), principal_errors(covariance, _ERROR_DIRECTIONS))
