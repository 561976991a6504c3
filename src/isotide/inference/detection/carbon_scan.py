"""How far a cluster is from the natural pattern of each number of carbons."""

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.inference.detection.formula_space import families, family_names

# The floor that a sample states is its median, and a pattern may have a scale of its own.
_MOST_ADDED_SHARE, _LEAST_ADDED_SHARE = 0.05, 5e-4


def chi_squared_by_carbons(
    peak: IntArray, observed: FloatArray, heteroatoms: str, most_carbons: int, noise: float, added_noise: float
) -> tuple[IntArray, FloatArray]:
    """``sum((observed - a * natural)**2 / ((noise * observed)**2 + added_noise**2))`` at the best amount a.

    The natural pattern is of carbon and these heteroatoms. The sum goes up to the last peak that was seen. It allows
    for no mishap such as saturation, so it shows the evidence and is not the test.
    """
    known, size = families(), int(peak.max()) + 1
    observed = np.bincount(peak, observed).astype(float)
    natural = np.pad(known.pattern[family_names().index(heteroatoms)], (0, size))[:size]
    added_noise = float(np.clip(added_noise, _LEAST_ADDED_SHARE * observed.max(), _MOST_ADDED_SHARE * observed.max()))
    weights, sums = 1 / ((noise * observed) ** 2 + added_noise**2), []
    for _ in range(most_carbons):
        natural = np.convolve(natural, [1, known.light[0, 0]])[:size]
        amount = (weights * natural) @ observed / (weights @ natural**2)
        sums.append(weights @ (observed - amount * natural) ** 2)
    return np.arange(1, most_carbons + 1), np.array(sums)
