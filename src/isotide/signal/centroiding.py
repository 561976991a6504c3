"""Profile spectra to peaks."""

import numpy as np

from isotide.arrays import FloatArray

# Writers drop runs of zeros, so a step this many times wider than the one beside it is a gap between peaks.
_GAP = 3.0
# A profile is sampled evenly, and much more finely than the isotope peaks of an ion lie.
_EVEN_WITHIN, _COARSEST_STEP_MZ, _EVEN_SHARE, _FEWEST_POINTS = 0.1, 0.11, 0.6, 20


def looks_like_profile(mz: FloatArray) -> bool:
    """For a scan whose file does not say."""
    if len(mz) < _FEWEST_POINTS:
        return False
    step = np.diff(np.clip(mz, 0, 1e9))
    even = (np.abs(np.diff(step)) < _EVEN_WITHIN * step[1:]) & (step[1:] < _COARSEST_STEP_MZ)
    return bool(even.mean() > _EVEN_SHARE)


def centroid(mz: FloatArray, intensity: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Cut a profile at its valleys. A peak is the sum of its points, at the mean m/z of its upper half."""
    if len(mz) < 3:
        return mz, intensity
    step, rise = np.diff(mz), np.diff(intensity)
    padded = np.r_[np.inf, step, np.inf]
    gap = step > _GAP * np.minimum(padded[:-2], padded[2:])
    rise[gap] = np.inf
    moving = np.flatnonzero(rise)
    valley = np.zeros(len(step), dtype=bool)
    valley[moving[1:]] = (rise[moving[1:]] > 0) & (rise[moving[:-1]] < 0)
    begins = np.r_[True, gap | valley]
    starts = np.flatnonzero(begins)
    top = np.maximum(intensity - np.maximum.reduceat(intensity, starts)[np.cumsum(begins) - 1] / 2, 0)
    weight = np.add.reduceat(top, starts)
    real = weight > 0
    return np.add.reduceat(top * mz, starts)[real] / weight[real], np.add.reduceat(intensity, starts)[real]
