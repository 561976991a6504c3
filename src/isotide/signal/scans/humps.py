"""The separate humps of an envelope."""

import numpy as np

from isotide.arrays import FloatArray

# A valley parts two humps if it is under this share of the lower one, and that has this share of the tallest peak.
_VALLEY, _LOWEST_HUMP = 0.35, 0.02


def split_humps(envelope: FloatArray) -> list[slice]:
    """Stretches that together cover the envelope, cut at its deep valleys.

    >>> split_humps(np.array([9.0, 4, 1, 0, 0, 0, 2, 3, 1]))
    [slice(0, 4, None), slice(4, 9, None)]
    """
    # Smoothing bridges the empty peaks of a label that comes in steps of two.
    smooth = np.convolve(np.nan_to_num(envelope), [0.25, 0.5, 0.25])[1:-1]

    def split(start: int, stop: int) -> list[slice]:
        own = smooth[start:stop]
        lower_side = np.minimum(np.maximum.accumulate(own), np.maximum.accumulate(own[::-1])[::-1])
        valleys = np.flatnonzero((lower_side > _LOWEST_HUMP * smooth.max()) & (own < _VALLEY * lower_side))
        if not len(valleys):
            return [slice(start, stop)]
        cut = start + int(valleys[np.argmin(own[valleys] / lower_side[valleys])])
        return [*split(start, cut), *split(cut, stop)]

    return split(0, len(smooth))
