"""How the labelled fraction moves with time."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import BoolArray, FloatArray, IntArray

_NUDGE = 1e-4
_MOST_SHRINKING = 20.0


def old_share(total_rate: FloatArray, time: FloatArray, pool_rate: FloatArray) -> FloatArray:
    """The share of molecules not made from the new pool: ``(p exp(-Kt) - K exp(-pt)) / (p - K)``.

    That is ``exp(-Kt)`` for an infinite p. It is computed in a form that holds at K = p too.
    """
    plain = -total_rate * time
    np.exp(plain, out=plain)  # there may be millions of points, and hundreds of calls
    if pool_rate.min(initial=np.inf) == np.inf:
        return plain
    gap = np.maximum(np.abs(pool_rate - total_rate) * time, 1e-12)
    return plain - total_rate * time * np.exp(-np.minimum(total_rate, pool_rate) * time) * np.expm1(-gap) / gap


class Curves(NamedTuple):
    """All that sets the labelled fraction at each point, but for the protein's own rate."""

    time: FloatArray
    growth_rate: FloatArray
    """It adds to the protein's rate. A fold change F counts as ``ln(F) / time``."""
    pool_rate: FloatArray
    """Infinite where the precursor pool does not lag."""
    start_fraction: FloatArray | None = None
    """In a chase, the labelled fraction at time 0."""

    def fraction(self, rate: FloatArray) -> FloatArray:
        total_rate = rate + self.growth_rate
        if (total_rate < 0).any():
            total_rate = np.maximum(total_rate, -_MOST_SHRINKING / self.time)
        old = old_share(total_rate, self.time, self.pool_rate)
        return np.subtract(1, old, out=old) if self.start_fraction is None else self.start_fraction * old

    def slope(self, rate: FloatArray) -> FloatArray:
        """The derivative of the fraction by the logarithm of the rate."""
        return (self.fraction(rate * math.exp(_NUDGE)) - self.fraction(rate * math.exp(-_NUDGE))) / (2 * _NUDGE)

    def at(self, points: IntArray | BoolArray) -> "Curves":
        start = None if self.start_fraction is None else self.start_fraction[points]
        return Curves(self.time[points], self.growth_rate[points], self.pool_rate[points], start)
