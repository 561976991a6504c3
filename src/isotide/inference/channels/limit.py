"""What it says of a channel that the engine did not see it.

A channel whose expected log intensity is x is seen with the chance ``(1 - lost) Phi((x - centre) / width)``: it may
be too weak, or be lost for a reason that has nothing to do with its intensity. All three are learned from the report.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from isotide.arrays import BoolArray, FloatArray

_BINS, _CENTRES = 60, 50
_WIDTHS = np.geomspace(0.25, 4.0, 9)
_LOST_SHARES = np.array([0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9])


class Limit(NamedTuple):
    centre: float
    width: float
    lost: float

    def pull(self, expected: FloatArray) -> FloatArray:
        """Minus the slope of the log likelihood of not being seen, by the expected log intensity."""
        z = (expected - self.centre) / self.width
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / self.width
        return np.asarray((1 - self.lost) * density / (1 - (1 - self.lost) * ndtr(z)))


def learn_limit(expected: FloatArray, is_seen: BoolArray) -> Limit:
    """Maximum likelihood on a grid."""
    every, edges = np.histogram(expected, _BINS)
    seen, middles = np.histogram(expected[is_seen], edges)[0], (edges[1:] + edges[:-1]) / 2
    grids = np.meshgrid(np.linspace(edges[0] - 2, edges[-1], _CENTRES), _WIDTHS, _LOST_SHARES, indexing="ij")
    centre, width, lost = (grid.reshape(-1, 1) for grid in grids)
    chance = ((1 - lost) * ndtr((middles - centre) / width)).clip(1e-9)
    best = int(np.argmax(np.log(chance) @ seen + np.log1p(-chance) @ (every - seen)))
    return Limit(float(centre[best, 0]), float(width[best, 0]), float(lost[best, 0]))
