"""Measured spectra."""

from dataclasses import dataclass
from typing import NamedTuple

from isotide.arrays import Float32Array, FloatArray, IntArray


@dataclass(frozen=True, eq=False, slots=True)
class Scan:
    """One MS1 spectrum, as the file has it."""

    rt_seconds: float
    mz: FloatArray
    intensity: FloatArray
    id: str = ""
    polarity: int = 0
    """1, -1, or 0 where the file does not say."""
    profile: bool = False
    faims_volts: float | None = None
    mz_range: tuple[float, float] | None = None
    """What the instrument scanned, where the file says."""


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
