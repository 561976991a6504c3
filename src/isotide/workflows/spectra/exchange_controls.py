"""Which peaks of an exchange experiment's controls are the peptide's. Every uptake is measured against them."""

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.populations.search import envelope_of
from isotide.signal.scans.humps import split_humps
from isotide.theory.labelling import Basis

# A natural peak is covered by a neighbour if it is this many times too tall, plus this share of the tallest.
_TOO_TALL, _LEAST_EXCESS = 1.25, 0.02
_MAJOR_PEAK = 0.3
_LEAST_NEIGHBOUR = 0.03
# A fully deuterated peptide holds between these shares of its amides; side chains account for what is over 1.
_LEAST_FULL, _MOST_FULL = 0.25, 1.2


def natural_peaks(basis: Basis) -> FloatArray:
    return envelope_of(basis, basis.natural_abundance)


def own_of_undeuterated(basis: Basis, observed: FloatArray, noise: float) -> slice | None:
    """The channels below the first that a neighbour covers, or None if there is no neighbour to tell apart.

    Nothing but the natural pattern belongs in this control, and a neighbour can only add to it.
    """
    natural = natural_peaks(basis)
    is_major = (natural > _MAJOR_PEAK * natural.max()) & (observed > 0)
    if not is_major.any():
        return None
    expected = natural * (observed[is_major] / natural[is_major]).min()
    is_covered = observed > _TOO_TALL * expected + max(_LEAST_EXCESS * expected.max(), 3 * noise)
    is_covered[0] = False
    if (observed - expected)[is_covered].sum() < _LEAST_NEIGHBOUR * expected.sum():
        return None
    first = int(is_covered.argmax())
    # It takes two tall peaks to show that the control holds no deuterium.
    return slice(0, first) if np.count_nonzero(is_major[:first]) >= min(2, is_major.sum()) and first > 2 else None


def own_of_fully_deuterated(basis: Basis, observed: FloatArray, amides: int) -> slice | None:
    """The tallest hump with as much deuterium as the control could hold, or None if there is only one."""
    heights, channels = np.nan_to_num(observed), np.arange(len(observed))
    humps = [each for each in split_humps(heights) if heights[each].sum() > _LEAST_NEIGHBOUR * heights.sum()]
    if len(humps) < 2:
        return None
    zero = np.average(channels, weights=natural_peaks(basis))

    def rank(hump: slice) -> tuple[bool, float]:
        deuterium = np.average(channels[hump], weights=heights[hump]) - zero
        return bool(_LEAST_FULL * amides <= deuterium <= _MOST_FULL * amides + 0.5), float(heights[hump].sum())

    return max(humps, key=rank)
