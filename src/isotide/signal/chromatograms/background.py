"""Time-of-flight data have a chemical background at every mass. Left in, it makes small isotope peaks look labelled."""

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, inner_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Sought, Traces
from isotide.signal.chromatograms.integration import quantile

# The background is judged between these distances from the apex, in peak widths, from at least this many scans a side.
_NEAREST, _FURTHEST, _LEAST_SCANS = 1.3, 4.0, 5
# A side that is this much higher than the other holds a neighbour, or the peak's own tail.
_UNEVEN = 2.0
_EMPTIER_SHARE = 0.25


@inner_kernel
def _typical_level(traces: Traces, widths_away: FloatArray) -> float:
    """The mean level beside the peak in the emptier channels. On an Orbitrap that is nothing."""
    channels = traces.intensity.shape[0]
    work, count = np.zeros((2, channels)), 0
    for scan in range(widths_away.size):
        if _NEAREST < abs(widths_away[scan]) < _FURTHEST:
            count += 1
            for c in range(channels):
                work[0, c], work[1, c] = work[0, c] + traces.intensity[c, scan], 1.0
    return quantile(work[0], work[1], channels, _EMPTIER_SHARE * channels) / count if count else 0.0


@inner_kernel
def less_background(sought: Sought, profile: FloatArray, instrument: Instrument) -> Sought:
    """Each channel less its median level beside the peak. Where most scans there are empty, that is nothing."""
    traces, apex = sought.traces, 0
    for scan in range(profile.size):
        apex = scan if profile[scan] > profile[apex] else apex
    widths_away = np.zeros(profile.size)
    for scan in range(profile.size):
        widths_away[scan] = (traces.rt_seconds[scan] - traces.rt_seconds[apex]) / instrument.peak_width_seconds
    highest = instrument.background_ratio
    if highest < np.inf:
        highest *= _typical_level(traces, widths_away)
    if not highest:
        return sought
    levels, work, has_any = np.zeros(traces.intensity.shape[0]), np.zeros((2, profile.size)), False
    for c in range(levels.size):
        lower, higher, sides = np.inf, 0.0, 0
        for side in (-1.0, 1.0):
            count, seen = any_int(0), 0
            for scan in range(profile.size):
                if _NEAREST < side * widths_away[scan] < _FURTHEST:
                    work[0, count], work[1, count] = traces.intensity[c, scan], 1.0
                    count, seen = count + 1, seen + (traces.intensity[c, scan] > 0)
            if count >= _LEAST_SCANS:
                level = quantile(work[0], work[1], count, (count - 1) / 2) if 2 * seen > count else 0.0
                lower, higher, sides = min(lower, level), max(higher, level), sides + 1
                if not level:
                    break
        if sides and lower > 0:
            levels[c], has_any = min((lower + higher) / 2 if higher < _UNEVEN * lower else lower, highest), True
    if not has_any:
        return sought
    intensity, on_mass = np.zeros(sought.on_mass.shape), np.zeros(sought.on_mass.shape)
    for c in range(levels.size):
        for scan in range(profile.size):
            # What is left near the level is the background's own noise, and is as good as below the floor.
            left = traces.intensity[c, scan] - levels[c]
            if left > min(levels[c], traces.floor[scan]):
                intensity[c, scan], on_mass[c, scan] = left, left * sought.on_mass[c, scan] / traces.intensity[c, scan]
    basis, _, _, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds = sought
    traces = Traces(intensity, traces.mz, traces.shadow, traces.rt_seconds, traces.floor)
    return Sought(basis, traces, on_mass, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds)
