"""The curve that the evidence supports, as an average over smooth priors of many sizes."""

import itertools
import math

import numpy as np

from isotide.inference.gaussian_priors import Information, Prior, averaged_posterior, smooth_draws
from isotide.records.response import KNOT_STEP, KNOTS, Response

# The prior is on the slope of the log gain, as a mean and an sd for weak peaks and again for tall ones. Every
# combination is tried. Weak peaks may be under-read or, over a background, over-read; tall ones can only saturate.
_WEAK_SLOPES = ((0.0, 0.0), (-0.08, 0.06), (-0.25, 0.18), (0.0, 0.25))
_TALL_SLOPES = ((0.0, 0.0), (0.3, 0.2), (1.2, 0.8), (4.0, 2.5))
# Where in ln(height) the weak peaks end, and how gradually; and how far saturation reaches below the tallest peak.
_WEAK_ENDS, _WEAK_FADE, _TALL_REACH = (1.5, 3.0, 4.5, 6.0), 0.6, 1.0
_SATURATING_PLACE = 6.5
# The slope is alike within this distance in ln(height).
_SMOOTHNESS = 2.0
# Runs of one instrument differ by these shares of a usual curve, and nine courses in ten have one instrument.
_BETWEEN_RUNS, _SAME_INSTRUMENT_ODDS = (0.02, 0.1), 9.0
# A taller true peak always reads taller.
_LEAST_SLOPE = -0.7
_ERROR_DIRECTIONS = 6
# A curve is taken to be straight if that is at least as likely as not.
_LINEAR_PROBABILITY = 0.5

NO_INFORMATION = Information(np.zeros((len(KNOTS), len(KNOTS))), np.zeros(len(KNOTS)))


def _prior(top: float, weak: tuple[float, float], weak_end: float, tall: tuple[float, float], weight: float) -> Prior:
    places = KNOTS[1:] - KNOT_STEP / 2
    shapes = smooth_draws(np.minimum(places, top), _SMOOTHNESS)
    of_weak = (places < top) / (1 + np.exp((places - weak_end) / _WEAK_FADE))
    of_tall = (places < top) * np.exp(np.minimum(places - top, 0) / _TALL_REACH)
    slopes = np.vstack([weak[0] * of_weak + tall[0] * of_tall, weak[1] * of_weak * shapes, tall[1] * of_tall * shapes])
    curves = np.pad(np.cumsum(slopes * KNOT_STEP, axis=1), ((0, 0), (1, 0)))
    return Prior(curves[0], curves[1:], weight)


def curve_priors(top: float, like: Response | None = None) -> list[Prior]:
    """The first is a linear detector. ``top`` is the place of the tallest peak, and ``like`` another run's response."""
    forms = itertools.product(_WEAK_SLOPES, _WEAK_ENDS, _TALL_SLOPES)
    bent = [(weak, end, tall) for weak, end, tall in forms if weak[1] or (tall[1] and end == _WEAK_ENDS[0])]
    # Saturation takes a wide range of heights and is seldom strong, and few instruments under-read as well.
    wide = 1 / (1 + math.exp(_SATURATING_PLACE - top))
    weights = np.array(
        [wide * min(1, 1 / tall[0]) * (0.1 if weak[1] else 1) if tall[1] else 1 for weak, _, tall in bent]
    )
    priors = [Prior(np.zeros(len(KNOTS)), np.zeros((1, len(KNOTS))))]
    priors += [_prior(top, *form, weight) for form, weight in zip(bent, weights / weights.sum(), strict=True)]
    if like is not None and like.log_gain.any():
        usual = _prior(top, _WEAK_SLOPES[3], _WEAK_ENDS[2], _TALL_SLOPES[2], 1.0).errors
        priors += [
            Prior(like.log_gain, np.concatenate([like.errors, share * usual]), _SAME_INSTRUMENT_ODDS)
            for share in _BETWEEN_RUNS
        ]
    return priors


def best_curve(priors: list[Prior], found: Information) -> Response:
    mean, covariance, probabilities = averaged_posterior(priors, found)
    log_gain = np.r_[0, np.cumsum(np.maximum(np.diff(mean), _LEAST_SLOPE * KNOT_STEP))]
    if probabilities[0] > _LINEAR_PROBABILITY:
        log_gain, covariance = np.zeros(len(KNOTS)), covariance + np.outer(mean, mean)
    values, vectors = np.linalg.eigh(covariance)
    errors = (vectors * np.sqrt(np.maximum(values, 0))).T[::-1][:_ERROR_DIRECTIONS]
    # Only differences matter. Both faults make peaks too small, so the least gain is taken to be 1.
    return Response(log_gain - log_gain.min(), np.ascontiguousarray(errors))
