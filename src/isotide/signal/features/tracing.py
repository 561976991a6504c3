"""Finding the features of a run: peaks that keep their m/z through several scans, and rise and fall in time."""

import numpy as np

from isotide.arrays import BoolArray, FloatArray, IntArray
from isotide.compiled import inner_kernel, kernel, light_kernel
from isotide.records.scan import ScanBlock

LEAST_SCANS = 5
_LONGEST_GAP = 2
# A trace ends at a valley this far below its top, if it then rises by this factor.
_VALLEY, _RISE = 0.5, 1.8
_TAIL = 0.02
_BINS, _BIN_MZ = 1000, 2.0


@inner_kernel
def _first_in_bins(block: ScanBlock) -> IntArray:
    """For each scan and bin of m/z, the first peak that lies in the bin or above it. The last bin takes all above."""
    first = np.zeros((block.rt_seconds.size, _BINS), dtype=np.int64)
    for scan in range(block.rt_seconds.size):
        peak = block.starts[scan]
        for at in range(_BINS):
            while peak < block.starts[scan + 1] and block.mz[peak] < at * _BIN_MZ:
                peak += 1
            first[scan, at] = peak
    return first


@light_kernel
def _nearest(block: ScanBlock, first: IntArray, scan: int, mz: float, tolerance: float, used: BoolArray) -> int:
    low = first[scan, int(min((mz - tolerance) / _BIN_MZ, _BINS - 1))]
    while low < block.starts[scan + 1] and block.mz[low] < mz - tolerance:
        low += 1
    best = -1
    while low < block.starts[scan + 1] and block.mz[low] <= mz + tolerance:
        if not used[low] and (best < 0 or abs(block.mz[low] - mz) < abs(block.mz[best] - mz)):
            best = low
        low += 1
    return int(best)


@kernel
def _trace(
    block: ScanBlock, seeds: IntArray, scan_of_peak: IntArray, tolerance_ppm: float, least_scans: int
) -> FloatArray:
    scans, first = block.rt_seconds.size, _first_in_bins(block)
    used, peak_in = np.zeros(block.mz.size, dtype=np.bool_), np.zeros(scans, dtype=np.int64)
    features, count, ends = np.zeros((block.mz.size // least_scans + 1, 5)), 0, np.zeros(2, dtype=np.int64)
    for seed in seeds:
        if used[seed]:
            continue
        apex, top = scan_of_peak[seed], block.intensity[seed]
        peak_in[apex], tolerance = seed, 1e-6 * tolerance_ppm * block.mz[seed]
        for side in range(2):
            direction, ends[side] = 2 * side - 1, apex
            scan, level, lowest, valley, gap = apex + direction, float(top), float(top), apex, 0
            while 0 <= scan < scans and gap <= _LONGEST_GAP:
                peak_in[scan] = found = _nearest(block, first, scan, block.mz[seed], tolerance, used)
                gap = gap + 1 if found < 0 else 0
                if found >= 0:
                    level, ends[side] = (level + block.intensity[found]) / 2, scan
                    if level < lowest:
                        lowest, valley = level, scan
                    elif lowest < _VALLEY * top and level > _RISE * lowest and level > _TAIL * top:
                        ends[side] = valley
                        break
                scan += direction
        seen = above = 0
        weight = mz = seconds = height = 0.0
        for scan in range(ends[0], ends[1] + 1):
            found = peak_in[scan]
            if found >= 0:
                used[found], seen = True, seen + 1
                # Only the upper part counts, which the floor cuts from no isotopologue that is well above it.
                own = max(block.intensity[found] - 0.4 * top, 0.0)
                weight, above = weight + own, above + (own > 0)
                mz, seconds = mz + own * block.mz[found], seconds + own * block.rt_seconds[scan]
                height += block.intensity[found] * (own > 0)
        if seen >= least_scans and above >= min(least_scans, 2):
            features[count, 0], features[count, 1], features[count, 2] = mz / weight, seconds / weight, height / above
            features[count, 3], features[count, 4] = ends[0], ends[1]
            count += 1
    return features[:count]


def find_features(
    block: ScanBlock, tolerance_ppm: float, least_scans: int, least_over_floor: float = 0.0
) -> FloatArray:
    """Rows of m/z, time, height, first scan and last. From the tallest peak down, each is followed to its valleys."""
    scan_of_peak = np.repeat(np.arange(len(block.rt_seconds)), np.diff(block.starts))
    seeds = np.flatnonzero(block.intensity >= least_over_floor * block.floor[scan_of_peak])
    # Positive floats sort as their bits do, and one sort of keys is several times faster than a stable argsort.
    keys = -block.intensity[seeds].astype(np.float32).view(np.int32).astype(np.int64) << 32 | seeds
    seeds = np.sort(keys) & 0xFFFFFFFF
    return _trace(block, seeds, scan_of_peak, tolerance_ppm, least_scans)
