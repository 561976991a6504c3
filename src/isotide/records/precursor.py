"""The pool that new molecules are made from."""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray

_STEPS, _FINE_STEPS = 20, 2000
# Steps are placed this much by time, and for the rest by how far the pool's enrichment moves.
_BY_TIME = 0.25


class Precursor(NamedTuple):
    """What a whole course says of one run's label."""

    enrichment: float
    """At the time of the sample."""
    log_sd: float
    """The error of the new molecules' mean enrichment above natural, relatively."""
    source: str
    history: tuple[tuple[float, ...], ...] = ((), ())
    """As in ``IonTable``."""


class PoolCurve(NamedTuple):
    """An enrichment over time, straight between these points and level after the last."""

    time: FloatArray
    enrichment: FloatArray

    def history(self, time: float, natural: float) -> tuple[float, FloatArray]:
        """The highest enrichment up to this time, and the pool until then in steps, as in ``IonTable``."""
        ages = np.linspace(0, 1, _FINE_STEPS + 1)
        enrichment = np.interp(time * (1 - ages), self.time, self.enrichment).clip(natural, 1)
        moved = np.r_[0, np.cumsum(np.abs(np.diff(np.arcsin(np.sqrt(enrichment)))))]
        progress = _BY_TIME * ages + (1 - _BY_TIME) * moved / max(moved[-1], 1e-12)
        edges = np.interp(np.linspace(0, progress[-1], _STEPS + 1), progress, ages)
        integral = np.r_[0, np.cumsum(enrichment[1:] + enrichment[:-1])] / (2 * _FINE_STEPS)
        means, top = np.diff(np.interp(edges, ages, integral)) / np.diff(edges), max(enrichment.max(), natural + 1e-9)
        return float(top), np.array([edges[1:], (means - natural) / (top - natural)])


def filling_pool(
    natural: float, full: float, last_time: float, rate: float, slow_share: float = 0.0, slow_rate: float = 0.0
) -> PoolCurve:
    """``natural + (full - natural) (1 - (1 - A) exp(-r t) - A exp(-r2 t))``, with A the slow share."""
    time = np.r_[0, np.geomspace(min(0.01 / rate, 1e-3 * last_time), last_time, 300)]
    empty = (1 - slow_share) * np.exp(-rate * time) + slow_share * np.exp(-slow_rate * time)
    return PoolCurve(time, natural + (min(full, 1.0) - natural) * (1 - empty))
