"""Profile spectra to peaks."""

import numpy as np

from isotide.arrays import FloatArray

# Writers drop runs of zeros, so a step this many times wider than the one beside it is a gap between peaks.
_GAP = 3.0
# A profile is sampled evenly, and more finely than the isotope peaks of an ion lie.
_EVEN_WITHIN = 0.1
_FEWEST_POINTS = 20


def _even_share(mz: FloatArray, coarsest_step_mz: float) -> float:
    step = np.diff(np.clip(mz, 0, 1e9))
    return float(np.mean((np.abs(np.diff(step)) < _EVEN_WITHIN * step[1:]) & (step[1:] < coarsest_step_mz)))


def looks_like_profile(mz: FloatArray) -> bool:
    """For a scan whose file does not say."""
    return len(mz) >= _FEWEST_POINTS and _even_share(mz, coarsest_step_mz=0.11) > 0.6


def looks_centroided(mz: FloatArray, intensity: FloatArray) -> bool:
    """For a scan that its file calls a profile: some programs pick peaks and leave that term as it was."""
    return len(mz) >= 3 and bool(intensity.all()) and _even_share(mz, coarsest_step_mz=0.3) < 0.1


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
