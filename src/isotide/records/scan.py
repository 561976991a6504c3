"""Measured spectra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isotide.arrays import Float32Array, FloatArray, IntArray

# A peak in ion mobility reaches this share of its value to either side.
MOBILITY_WIDTH = 0.022


@dataclass(frozen=True, eq=False, slots=True)
class Scan:
    """One MS1 spectrum, as the file has it."""

    rt_seconds: float
    """NaN for an empty scan that states no time."""
    mz: FloatArray
    intensity: FloatArray
    id: str = ""
    polarity: int = 0
    """1, -1, or 0 where the file does not say."""
    profile: bool = False
    faims_volts: float | None = None
    mz_range: tuple[float, float] | None = None
    """What the instrument scanned, where the file says."""
    has_gaps: bool = False
    """Whether it scanned only separate windows of that range, as in BoxCar."""
    low_resolution: bool = False
    """Whether the file says that an ion trap or a quadrupole measured it."""
    ion_mobility: Float32Array | None = None
    """That of each point of a frame, as 1/K0 or as a drift time. The points are then in no order of m/z."""


class ScanBlock(NamedTuple):
    """Centroided scans in order of time, as arrays for kernels. Scan i has the peaks ``starts[i]:starts[i + 1]``."""

    rt_seconds: FloatArray
    floor: FloatArray
    """Peaks weaker than this were not recorded."""
    starts: IntArray
    mz: FloatArray
    intensity: Float32Array
    run_start_seconds: float
    run_end_seconds: float
    mobility: Float32Array = np.zeros(0, dtype=np.float32)
    """Empty for a run that has none."""


class FragmentScans(NamedTuple):
    """What a run says of its spectra of MS level 2 or more, in the order of the file."""

    ids: list[str]
    numbers: IntArray
    """The scan number in the native id, or else the index plus one."""
    indices: IntArray
    """The position among all spectra, from 0."""
    rt_seconds: FloatArray
    """NaN where the file does not say."""
    precursor_mz: FloatArray
    """NaN where the file does not say."""
    charge: IntArray
    """0 where the file does not say."""
