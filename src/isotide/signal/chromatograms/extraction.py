"""Chromatograms of a molecule's channels."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, kernel, light_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Traces
from isotide.records.scan import MOBILITY_WIDTH, ScanBlock

# A channel's window, and how far a peak outside it may lie and still have swallowed the channel's own.
_LOW, _HIGH, _FAR_LOW, _FAR_HIGH = range(4)
# The sum of the peaks inside and its product with their m/z; the tallest within reach and its m/z.
_INSIDE, _MOMENT, _NEAR, _NEAR_MZ = range(4)


@light_kernel
def first_at_least(values: FloatArray, start: int, stop: int, wanted: float) -> int:
    """A binary search with no branch to mispredict."""
    count = stop - start
    while count > 1:
        half = count >> 1
        start, count = start + half * (values[np.uint64(start + half - 1)] < wanted), count - half
    return start + (count > 0 and values[start] < wanted)


@light_kernel
def _sum_scan(
    block: ScanBlock, first: int, stop: int, windows: FloatArray, mobility: float, saturation: float, sums: FloatArray
) -> None:
    """Add the peaks from ``first`` on to the sums of their nearest channels, again with no branch on their mass."""
    last = len(windows) - 1
    lightest = (windows[0, _LOW] + windows[0, _HIGH]) / 2
    per_step = last / ((windows[last, _LOW] + windows[last, _HIGH]) / 2 - lightest) if last else 0.0
    mz, intensity = block.mz[first:stop], block.intensity[first:stop]
    for peak in range(mz.size):
        if block.mobility.size and abs(block.mobility[first + peak] - mobility) > MOBILITY_WIDTH * mobility:
            continue
        position = mz[peak] * (1 - saturation * math.sqrt(intensity[peak])) if saturation else mz[peak]
        if position > windows[last, _FAR_HIGH]:
            break
        c = np.uint64(min(max(int((position - lightest) * per_step + 0.5), 0), last))
        inside = intensity[peak] * ((windows[c, _LOW] <= position) & (position <= windows[c, _HIGH]))
        near = intensity[peak] * ((windows[c, _FAR_LOW] <= position) & (position <= windows[c, _FAR_HIGH]))
        sums[c, _INSIDE], sums[c, _MOMENT] = sums[c, _INSIDE] + inside, sums[c, _MOMENT] + inside * position
        sums[c, _NEAR_MZ] += (near > sums[c, _NEAR]) * (position - sums[c, _NEAR_MZ])
        sums[c, _NEAR] = max(sums[c, _NEAR], near)


@kernel
def extract(
    block: ScanBlock,
    from_seconds: float,
    to_seconds: float,
    low_mz: FloatArray,
    high_mz: FloatArray,
    tolerance_ppm: float,
    instrument: Instrument,
    mobility: float,
) -> Traces:
    """Sum the peaks in each channel's window, scan by scan. With a ``mobility``, only those that have it.

    The windows must be about evenly spaced.
    The sum and its mean m/z are the same whether or not the instrument resolves the fine structure.
    """
    rt_seconds, channels = block.rt_seconds, low_mz.size
    first = first_at_least(rt_seconds, any_int(0), rt_seconds.size, from_seconds)
    last = first_at_least(rt_seconds, first, rt_seconds.size, to_seconds)
    windows, sums, starts = np.zeros((channels, 4)), np.zeros((channels, 4)), np.zeros(last - first, dtype=np.int64)
    for c in range(channels):
        for side, ppm in ((_LOW, tolerance_ppm), (_FAR_LOW, max(instrument.blend_ppm, tolerance_ppm))):
            windows[c, side] = low_mz[c] * (1 + (instrument.offset_ppm - ppm) * 1e-6)
            windows[c, side + 1] = high_mz[c] * (1 + (instrument.offset_ppm + ppm) * 1e-6)
    # In a loop of their own, the searches wait for memory together.
    for scan in range(first, last):
        starts[scan - first] = first_at_least(
            block.mz, block.starts[scan], block.starts[scan + 1], windows[0, _FAR_LOW]
        )
    shape, saturation = (channels, last - first), instrument.saturation_ppm * 1e-6
    summed, mean_mz, shadow = np.empty(shape), np.empty(shape), np.empty(shape)
    for scan in range(last - first):
        _sum_scan(block, starts[scan], block.starts[first + scan + 1], windows, mobility, saturation, sums)
        for c in range(channels):
            inside, is_empty = sums[c, _INSIDE], sums[c, _INSIDE] == 0
            summed[c, scan], shadow[c, scan] = inside, sums[c, _NEAR] * is_empty
            mean_mz[c, scan] = (sums[c, _MOMENT] + sums[c, _NEAR_MZ] * is_empty) / (inside + is_empty)
            sums[c, _INSIDE] = sums[c, _MOMENT] = sums[c, _NEAR] = sums[c, _NEAR_MZ] = 0.0
    return Traces(summed, mean_mz, shadow, rt_seconds[first:last], block.floor[first:last])
