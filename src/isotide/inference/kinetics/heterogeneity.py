"""How far the members of a series, such as a protein's peptides, disagree about its rate."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from isotide.arrays import BoolArray, FloatArray
from isotide.inference.kinetics.time_series import Groups, boundary

_LARGEST_SD = 3.0
# A member whose own error in the log rate is larger than this says nothing of the disagreement.
_VAGUE_SD = 1.0
_MOST_PRIOR_DEGREES = 20.0
_LEAST_PRIOR_DEGREES = 2.0
# With fewer series than this, how much they differ in their disagreement cannot be learned.
_ENOUGH_SERIES = 20
# A series that disagrees with itself this improbably is not like the others, and borrows little from them.
_APART_P = 0.002


class Members(NamedTuple):
    """What each member by itself says of its series' log rate."""

    series: Groups
    deviation: FloatArray
    variance: FloatArray

    def degrees(self) -> FloatArray:
        return np.maximum(self.series.sum((self.variance < _VAGUE_SD**2).astype(float)) - 1, 0)

    def disagreement(self, shared_variance: float, trust: FloatArray | float = 1.0) -> FloatArray:
        """Cochran's ``Q = sum(w (d - mean)**2)`` of each series, with ``w = trust / (variance + shared_variance)``."""
        weight = trust / (self.variance + shared_variance)
        centred = self.deviation - self.series.mean(self.deviation, weight)[self.series.of_item]
        return self.series.sum(weight * centred**2 * (self.variance < _VAGUE_SD**2))

    def excess_variance(self, trust: FloatArray | float = 1.0) -> float:
        """The variance between members that gives the median series the median Q of a chi-squared distribution."""
        degrees = self.degrees()
        told = degrees > 0
        if not told.any():
            return 0.0
        median_q = degrees[told] * (1 - 2 / (9 * degrees[told])) ** 3  # Wilson and Hilferty's approximation

        def is_too_small(sd: FloatArray) -> BoolArray:
            return np.array([np.median(self.disagreement(sd[0] ** 2, trust)[told] / median_q) > 1])

        return float(boundary(is_too_small, np.zeros(1), np.full(1, _LARGEST_SD))[0] ** 2)

    def common_variance(self, across: Groups, conditions: Groups, excess: float) -> tuple[float, float]:
        """The part of the excess that all series share, as when a whole run is off; and its degrees of freedom.

        ``across`` and ``conditions`` divide these members by their sample or replicate, and by their condition.
        """
        weight = 1 / (self.variance + excess)
        shifts, errors = across.mean(self.deviation, weight), 1 / across.sum(weight)
        of_condition = across.within(conditions)
        count, degrees = len(of_condition.sizes()), len(shifts) - len(of_condition.sizes())
        if degrees <= 0 or len(self.series.sizes()) < _ENOUGH_SERIES:
            return 0.0, 1.0
        steadiness = 1 / (errors + excess)
        centred = shifts - of_condition.mean(shifts, steadiness)[of_condition.of_item]
        common = np.average(centred**2 * len(shifts) / degrees - errors, weights=steadiness)
        return float(np.clip(common, 0, excess)), degrees / count


def moderated(disagreement: FloatArray, degrees: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each series' factor on its variance, ``(d0 + Q) / (d0 + d)`` but at least 1, and ``d0 + d``.

    The prior's degrees of freedom d0 are few where the series differ much in Q, and no more than the others hold.
    """
    told, prior = degrees > 0, _LEAST_PRIOR_DEGREES * 2
    if told.sum() >= _ENOUGH_SERIES:
        # For an F distribution, var(log F) is the sum of trigamma(d / 2) and trigamma(d0 / 2).
        half = degrees[told] / 2
        logs = np.log(np.maximum(disagreement[told] / degrees[told], 1e-3)) + 1 / (2 * half) + 1 / (12 * half**2)
        excess = float(logs.var() - np.mean(1 / half + 1 / (2 * half**2) + 1 / (6 * half**3)))
        prior = float(np.clip(2 / max(excess, 1e-9) + 1, _LEAST_PRIOR_DEGREES, _MOST_PRIOR_DEGREES))
    borrowed = np.minimum(prior, degrees.sum() - degrees)
    is_apart = fdtrc(np.maximum(degrees, 1), prior, disagreement / np.maximum(degrees, 1)) < _APART_P
    borrowed[is_apart] = np.minimum(borrowed[is_apart], 1)
    total = borrowed + degrees
    return np.maximum((borrowed + disagreement) / np.maximum(total, 1), 1), total
