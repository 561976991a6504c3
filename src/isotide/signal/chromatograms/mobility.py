"""Where in ion mobility a molecule's isotope pattern stands."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, kernel
from isotide.records.scan import MOBILITY_WIDTH, ScanBlock
from isotide.signal.chromatograms.extraction import first_at_least

_STEP = MOBILITY_WIDTH / 4


@kernel
def mobility_spectra(
    block: ScanBlock,
    centre_seconds: float,
    width_seconds: float,
    low_mz: FloatArray,
    high_mz: FloatArray,
    grid: FloatArray,
) -> FloatArray:
    """Channel by place on a ``mobility_grid``: the intensity within one peak's reach, most near the centre."""
    spectra, rt_seconds = np.zeros((low_mz.size, grid.size)), block.rt_seconds
    first = first_at_least(rt_seconds, any_int(0), rt_seconds.size, centre_seconds - width_seconds)
    for scan in range(first, first_at_least(rt_seconds, first, rt_seconds.size, centre_seconds + width_seconds)):
        weight, peak, stop = (
            1 - abs(rt_seconds[scan] - centre_seconds) / width_seconds,
            block.starts[scan],
            block.starts[scan + 1],
        )
        for c in range(low_mz.size):
            peak = first_at_least(block.mz, peak, stop, low_mz[c])
            while peak < stop and block.mz[peak] <= high_mz[c]:
                place = math.log(max(block.mobility[peak], 1e-9) / grid[0]) / _STEP
                for at in range(max(int(place) - 3, 0), min(int(place) + 5, grid.size)):
                    spectra[c, at] += weight * block.intensity[peak] * max(1 - (at - place) ** 2 / 16, 0.0)
                peak += 1
    return spectra


def mobility_grid(lowest: float, highest: float) -> FloatArray:
    return np.asarray(np.exp(np.arange(math.log(lowest) - _STEP, math.log(highest) + 2 * _STEP, _STEP)))


def mobility_peaks(spectra: FloatArray, natural: FloatArray, allowed: FloatArray, most: int) -> list[int]:
    """The likeliest places: the best for the natural pattern, and then those for any run of isotope peaks."""
    main = natural > 0.3 * natural.max()
    beside = np.maximum(np.roll(spectra, 1, axis=0), np.roll(spectra, -1, axis=0))
    scores = (spectra[main] / natural[main, None]).min(axis=0), np.minimum(spectra, 2 * beside)[1:].sum(axis=0)
    places: list[int] = []
    for score in (scores[0] * allowed, *[scores[1] * allowed] * (most - 1)):
        is_top = (score >= np.roll(score, 1)) & (score > np.roll(score, -1))
        for place in places:
            is_top[max(place - 4, 0) : place + 5] = False
        if is_top.any():
            places.append(int(np.argmax(score * is_top)))
    return places
