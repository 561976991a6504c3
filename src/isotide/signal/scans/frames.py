"""An ion-mobility frame to peaks. The frame has a point for each ion in each of hundreds of mobility scans."""

import math

import numpy as np

from isotide.arrays import Float32Array, FloatArray
from isotide.compiled import kernel
from isotide.records.scan import MOBILITY_WIDTH

# A peak takes the points within this distance in m/z, and within MOBILITY_WIDTH.
_PEAK_PPM = 16.0
# Bins are even in the root of m/z, as times of flight are.
_BINS_PER_ROOT = 6000.0
# No spectrum of centroids has peaks this close, and a frame has many.
_REPEATED_PPM, _REPEATED_SHARE, _LEAST_REPEATS = 0.5, 0.05, 3
# Most points of a frame this large are lone ions. A peak must then hold this many times a typical one.
_NOISY_POINTS, _LEAST_IONS = 20_000, 2.5
_LEVELS, _LEVELS_PER_DOUBLING = 64, 2.0


def has_repeats(mz: FloatArray) -> bool:
    """Whether these ascending m/z values are those of a frame whose mobility was not kept."""
    some = mz[len(mz) // 2 :][:400] if len(mz) > 800 else mz
    repeats = np.count_nonzero(np.diff(some) < 1e-6 * _REPEATED_PPM * some[1:])
    return bool(repeats >= max(_LEAST_REPEATS, _REPEATED_SHARE * len(some)))


def frame_peaks(
    mz: FloatArray, intensity: FloatArray, mobility: Float32Array | None
) -> tuple[FloatArray, FloatArray, Float32Array | None]:
    """In order of m/z. With no ``mobility``, all the points at one m/z are one peak."""
    typical = float(np.median(intensity[:: 1 + len(mz) // 2000])) if len(mz) > _NOISY_POINTS else 0.0
    stated = np.ones(len(mz), dtype=np.float32) if mobility is None else mobility
    # Kernels are compiled anew for arrays that cannot be written.
    mz, intensity = (np.require(each, np.float64, ["C", "W"]) for each in (mz, intensity))
    peaks = _gather(mz, intensity, stated, typical)
    peaks = peaks[np.argsort(peaks[:, 0], kind="stable")]
    return peaks[:, 0].copy(), peaks[:, 1].copy(), None if mobility is None else peaks[:, 2].astype(np.float32)


@kernel
def _gather(mz: FloatArray, intensity: FloatArray, mobility: Float32Array, typical: float) -> FloatArray:
    """Rows of m/z, intensity and mobility. From the tallest down, each free point gathers the free ones round it."""
    bins, top = np.zeros(mz.size, dtype=np.int32), 0
    for i in range(mz.size):
        bins[i] = int(math.sqrt(min(max(mz[i], 0.0), 1e5)) * _BINS_PER_ROOT)
        top = max(top, bins[i])
    starts = np.zeros(top + 3, dtype=np.int32)
    for i in range(mz.size):
        starts[bins[i] + 2] += 1
    for at in range(2, starts.size):
        starts[at] += starts[at - 1]
    # By bin: the root of m/z beyond the bin's own, the intensity that is still free, and the mobility.
    points, tallest = np.zeros((mz.size, 4), dtype=np.float32), np.zeros(_LEVELS + 1, dtype=np.int32)
    for i in range(mz.size):
        at = starts[bins[i] + 1]
        starts[bins[i] + 1] += 1
        points[at, 0], points[at, 1], points[at, 2] = bins[i], intensity[i], mobility[i]
        points[at, 3] = math.sqrt(max(mz[i], 0.0)) * _BINS_PER_ROOT - bins[i]
    for at in range(mz.size):
        bins[at] = _LEVELS
        if points[at, 1] > typical:
            bins[at] = min(max(_LEVELS - 8 - int(_LEVELS_PER_DOUBLING * math.log2(points[at, 1])), 0), _LEVELS - 1)
            tallest[bins[at] + 1] += 1
    for level in range(_LEVELS):
        tallest[level + 1] += tallest[level]
    seeds = np.zeros(tallest[_LEVELS], dtype=np.int32)
    for at in range(mz.size):
        if bins[at] < _LEVELS:
            seeds[tallest[bins[at]]] = at
            tallest[bins[at]] += 1

    peaks, count = np.empty((seeds.size, 3)), 0
    for seed in seeds:
        if points[seed, 1] <= 0:
            continue
        centre, middle, total = float(points[seed, 0]) + points[seed, 3], float(points[seed, 2]), 0.0
        reach, width = 0.5e-6 * _PEAK_PPM * centre, MOBILITY_WIDTH * abs(middle)
        # The tallest point is seldom the middle of its peak, so the first round only finds that.
        for takes in range(2):
            total = moment = mobility_moment = 0.0
            for at in range(starts[int(centre - reach)], starts[min(int(centre + reach), top) + 1]):
                away, beside = points[at, 0] - centre + points[at, 3], points[at, 2] - middle
                if abs(beside) <= width and abs(away) <= reach and points[at, 1] > 0:
                    total, moment = total + points[at, 1], moment + points[at, 1] * away
                    mobility_moment += points[at, 1] * beside
                    points[at, 1] *= 1 - takes
            if total <= _LEAST_IONS * typical:
                break
            centre, middle = centre + moment / total, middle + mobility_moment / total
        if total > _LEAST_IONS * typical and centre > 0:
            peaks[count, 0], peaks[count, 1], peaks[count, 2] = (centre / _BINS_PER_ROOT) ** 2, total, middle
            count += 1
    return peaks[:count]
