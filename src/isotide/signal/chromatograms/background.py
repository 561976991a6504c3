"""Time-of-flight data have a chemical background at every mass. Left in, it makes small isotope peaks look labelled."""

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, inner_kernel, light_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Sought, Traces
from isotide.signal.chromatograms.integration import quantile

# The background is judged between these distances from the apex, in peak widths, from at least this many scans a side.
_NEAREST, _FURTHEST, _LEAST_SCANS = 1.3, 4.0, 5
# A side that is this much higher than the other holds a neighbour, or the peak's own tail.
_UNEVEN = 2.0
# The background keeps to the usual mass defects, from which the heaviest channels of a label drift away.
_FIRST_CHANNELS, _EMPTIER_SHARE = 12, 0.1


@light_kernel
def _level(intensity: FloatArray, widths_away: FloatArray, work: FloatArray) -> float:
    """A channel's median beside the peak. Where most scans on either side are empty, that is nothing."""
    lower, higher = np.inf, 0.0
    for side in (-1.0, 1.0):
        count, seen = any_int(0), 0
        for scan in range(intensity.size):
            if _NEAREST < side * widths_away[scan] < _FURTHEST:
                work[0, count], work[1, count] = intensity[scan], 1.0
                count, seen = count + 1, seen + (intensity[scan] > 0)
        if count >= _LEAST_SCANS:
            if 2 * seen <= count:
                return 0.0
            level = quantile(work[0], work[1], count, (count - 1) / 2)
            lower, higher = min(lower, level), max(higher, level)
    return 0.0 if not higher else (lower + higher) / 2 if higher < _UNEVEN * lower else lower


@inner_kernel
def less_background(sought: Sought, profile: FloatArray, instrument: Instrument) -> Sought:
    """Each channel less its level beside the peak, as far as the emptier channels bear out that it is a background."""
    traces, apex, channels = sought.traces, 0, sought.on_mass.shape[0]
    for scan in range(profile.size):
        apex = scan if profile[scan] > profile[apex] else apex
    levels, widths_away, work = np.zeros(channels), np.zeros(profile.size), np.zeros((2, profile.size))
    for scan in range(profile.size):
        widths_away[scan] = (traces.rt_seconds[scan] - traces.rt_seconds[apex]) / instrument.peak_width_seconds
    first, highest, has_any = min(channels, _FIRST_CHANNELS), instrument.background_ratio, False
    for c in range(channels):
        levels[c] = _level(traces.intensity[c], widths_away, work)
        has_any |= levels[c] > 0
        if c == first - 1 and highest < np.inf:
            highest *= quantile(levels, np.ones(first), first, _EMPTIER_SHARE * first)
            if not highest:  # as on an Orbitrap
                return sought
    if not has_any:
        return sought
    intensity, on_mass = np.zeros(sought.on_mass.shape), np.zeros(sought.on_mass.shape)
    for c in range(levels.size):
        levels[c] = min(levels[c], highest)
        for scan in range(profile.size):
            # What is left near the level is the background's own noise, and is as good as below the floor.
            left = traces.intensity[c, scan] - levels[c]
            if left > min(levels[c], traces.floor[scan]):
                intensity[c, scan], on_mass[c, scan] = left, left * sought.on_mass[c, scan] / traces.intensity[c, scan]
    basis, _, _, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds = sought
    traces = Traces(intensity, traces.mz, traces.shadow, traces.rt_seconds, traces.floor)
    return Sought(basis, traces, on_mass, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds)
