"""A detector's response, as the correction that undoes it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray

# The curve is held at these values of ln(measured height / detection floor), and is straight between them.
KNOT_STEP = 0.3
KNOTS = KNOT_STEP * np.arange(48)
# Living things have 1.07 to 1.10% 13C. This is the relative sd of that.
NATURAL_ABUNDANCE_SD = 0.01
_FINE_STEPS = 128
_SATURATING_SLOPE, _LEAST_SATURATED = 0.15, 3.5
# The scans of an elution peak, as three heights with their weights in a channel's fit.
_PEAK_LEVELS, _PEAK_WEIGHTS = np.array([0.9, 0.55, 0.2]), np.array([0.5, 0.3, 0.2])
TYPICAL_LEVEL = float(_PEAK_LEVELS @ _PEAK_WEIGHTS)


class Response(NamedTuple):
    log_gain: FloatArray
    """ln(true height / measured height) at each knot."""
    errors: FloatArray
    """Independent ways in which ``log_gain`` may be wrong, each a row and one sd in size."""

    def gain(self, over_floor: NDArray[Any]) -> NDArray[Any]:
        """By a fine table, which is many times quicker than interpolating for millions of peaks."""
        fine = (np.arange(int(KNOTS[-1] * _FINE_STEPS)) + 0.5) / _FINE_STEPS
        table = np.exp(np.interp(fine, KNOTS, self.log_gain)).astype(over_floor.dtype)
        return np.asarray(table.take((np.log(over_floor) * _FINE_STEPS).astype(np.intp), mode="clip"))

    def compression(self) -> float:
        """The c for which the log gain's slope is ``c * true height over the floor`` where the detector saturates."""
        true_over_floor = np.exp(KNOTS + self.log_gain - self.log_gain[0])
        slopes = np.diff(self.log_gain) / KNOT_STEP
        rates = (slopes / np.sqrt(true_over_floor[1:] * true_over_floor[:-1]))[
            (slopes > _SATURATING_SLOPE) & (KNOTS[1:] > _LEAST_SATURATED)
        ]
        return float(np.median(rates)) if len(rates) else 0.0

    def place(self, true_over_floor: FloatArray) -> FloatArray:
        """Where among the knots corrected heights lie, given over the corrected floor."""
        true_places = KNOTS + self.log_gain - self.log_gain[0]
        return np.asarray(np.interp(np.log(np.maximum(true_over_floor, 1.0)), true_places, KNOTS))


LINEAR = Response(np.zeros(len(KNOTS)), np.zeros((0, len(KNOTS))))


def knot_sums(groups: IntArray, count: int, places: FloatArray, weights: FloatArray) -> FloatArray:
    """For each group, the weighted sum of a curve at these places is its row here times the curve's knots."""
    steps = np.clip(places / KNOT_STEP, 0, len(KNOTS) - 1.001)
    below, size = groups * len(KNOTS) + steps.astype(np.int64), count * len(KNOTS)
    sums = np.bincount(below, weights * (1 - steps % 1), size) + np.bincount(below + 1, weights * (steps % 1), size)
    return np.asarray(sums.reshape(count, len(KNOTS)), dtype=float)


def peak_sums(
    response: Response,
    apex_over_floor: FloatArray,
    groups: IntArray | None = None,
    count: int = 0,
    weights: FloatArray | float = 1.0,
) -> FloatArray:
    """``knot_sums`` for whole elution peaks of these corrected heights. With no groups, each has its own row."""
    if groups is None:
        groups, count = np.arange(len(apex_over_floor)), len(apex_over_floor)
    places = response.place(np.outer(_PEAK_LEVELS, apex_over_floor))
    shares = np.outer(_PEAK_WEIGHTS, weights * np.ones(len(groups)))
    return knot_sums(np.tile(groups, len(_PEAK_LEVELS)), count, places.ravel(), shares.ravel())
