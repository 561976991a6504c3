"""An Orbitrap reads a peak too low if it is made of isotopologues that are partly resolved, such as 34S and 13C2."""

from typing import TypeVar

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import inner_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Sought, Traces

_Values = TypeVar("_Values", float, FloatArray)


def fine_structure_gain(loss: float, coalescence: float, variance: _Values, over_floor: _Values) -> _Values:
    """True over measured height: ``1 + loss * variance / (1 + (height / coalescence)**2)``."""
    return 1 + loss * variance / (1 + (over_floor / coalescence) ** 2)


_gain = inner_kernel(fine_structure_gain)


@inner_kernel
def with_loss_undone(sought: Sought, fine_variance: FloatArray, instrument: Instrument) -> Sought:
    if not instrument.fine_structure_loss:
        return sought
    traces, shape = sought.traces, sought.on_mass.shape
    intensity, on_mass = np.zeros(shape), np.zeros(shape)
    for c in range(shape[0]):
        for scan in range(shape[1]):
            over_floor = traces.intensity[c, scan] / traces.floor[scan]
            gain = _gain(instrument.fine_structure_loss, instrument.coalescence, fine_variance[c], over_floor)
            intensity[c, scan], on_mass[c, scan] = gain * traces.intensity[c, scan], gain * sought.on_mass[c, scan]
    basis, _, _, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds = sought
    traces = Traces(intensity, traces.mz, traces.shadow, traces.rt_seconds, traces.floor)
    return Sought(basis, traces, on_mass, typical_mz, mz_sd_ppm, contents, seconds, monoisotopic_channel, run_seconds)
