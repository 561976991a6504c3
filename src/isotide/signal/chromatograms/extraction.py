"""Chromatograms of a molecule's channels."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Traces
from isotide.records.scan import MOBILITY_WIDTH, ScanBlock


@kernel
def first_at_least(values: FloatArray, start: int, stop: int, wanted: float) -> int:
    while start < stop:
        middle = (start + stop) // 2
        if values[middle] < wanted:
            start = middle + 1
        else:
            stop = middle
    return start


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

    The sum and its mean m/z are the same whether or not the instrument resolves the fine structure.
    """
    rt_seconds, mz, intensity = block.rt_seconds, block.mz, block.intensity
    first = first_at_least(rt_seconds, any_int(0), rt_seconds.size, from_seconds)
    last = first_at_least(rt_seconds, first, rt_seconds.size, to_seconds)
    shape = (low_mz.size, last - first)
    summed, mean_mz, shadow = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    offset_ppm, saturation = instrument.offset_ppm, instrument.saturation_ppm * 1e-6
    below, above = 1 + (offset_ppm - tolerance_ppm) * 1e-6, 1 + (offset_ppm + tolerance_ppm) * 1e-6
    reach = max(instrument.blend_ppm, tolerance_ppm)
    far_below, far_above = 1 + (offset_ppm - reach) * 1e-6, 1 + (offset_ppm + reach) * 1e-6
    for scan in range(last - first):
        stop = block.starts[first + scan + 1]
        channel = 0
        for peak in range(first_at_least(mz, block.starts[first + scan], stop, low_mz[0] * far_below), stop):
            if block.mobility.size and abs(block.mobility[peak] - mobility) > MOBILITY_WIDTH * mobility:
                continue
            position = mz[peak] * (1 - saturation * math.sqrt(intensity[peak])) if saturation else mz[peak]
            while channel < low_mz.size and position > high_mz[channel] * far_above:
                channel += 1
            if channel == low_mz.size:
                break
            # At a high charge, the reach of one channel can extend into the window of the next.
            nearest = channel
            if channel + 1 < low_mz.size and position >= low_mz[channel + 1] * below:
                nearest += 1
            if low_mz[nearest] * below <= position <= high_mz[nearest] * above:
                summed[nearest, scan], shadow[nearest, scan] = summed[nearest, scan] + intensity[peak], 0.0
                mean_mz[nearest, scan] += (position - mean_mz[nearest, scan]) * intensity[peak] / summed[nearest, scan]
            elif (
                position >= low_mz[nearest] * far_below
                and not summed[nearest, scan]
                and intensity[peak] > shadow[nearest, scan]
            ):
                shadow[nearest, scan], mean_mz[nearest, scan] = intensity[peak], position
    return Traces(summed, mean_mz, shadow, rt_seconds[first:last], block.floor[first:last])
