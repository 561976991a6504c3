"""Sorting a run's scans into series, within which one scan can be compared with the next."""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray

# Windows that take turns each come back, and differ by more than a writer's rounding.
_LEAST_VISITS = 3
_LEAST_DIFFERENCE = 0.02


class Series(NamedTuple):
    scans: IntArray
    """In order of time."""
    faims_volts: float | None
    mz_range: tuple[float, float]
    """What the file says was scanned."""
    takes_turns: bool
    """Whether it is one of several m/z windows."""

    @property
    def name(self) -> str:
        """What sets it apart, if anything does.

        >>> Series(np.arange(3), -45.0, (400.0, 600.0), True).name
        'FAIMS -45 V, m/z 400 to 600'
        """
        parts = [] if self.faims_volts is None else [f"FAIMS {self.faims_volts:g} V"]
        return ", ".join(parts + ["m/z {:g} to {:g}".format(*self.mz_range)] * self.takes_turns)


def split_series(scans: IntArray, faims_volts: FloatArray, mz_ranges: FloatArray) -> list[Series]:
    """Split some of a run's scans. The voltages (NaN for none) and ranges are those of all its scans."""
    series = []
    voltages, voltage_of_scan = np.unique(faims_volts[scans], return_inverse=True)
    for at, volts in enumerate(voltages.tolist()):
        own, stated = scans[voltage_of_scan == at], None if np.isnan(volts) else volts
        windows, window_of_scan = np.unique(mz_ranges[own], axis=0, return_inverse=True)
        window_of_scan = window_of_scan.ravel()
        if _take_turns(windows, window_of_scan):
            series += [
                Series(own[window_of_scan == i], stated, (low, high), True)
                for i, (low, high) in enumerate(windows.tolist())
            ]
        else:
            series.append(Series(own, stated, (float(windows[:, 0].min()), float(windows[:, 1].max())), False))
    return series


def _take_turns(windows: FloatArray, window_of_scan: IntArray) -> bool:
    """Windows that only follow each other in time, or that a writer took from each scan's peaks, do not."""
    visits = 1 + np.count_nonzero(np.diff(window_of_scan))
    if visits < _LEAST_VISITS * len(windows) or not np.isfinite(windows).all():
        return False
    return bool(np.ptp(windows, axis=0).max() > _LEAST_DIFFERENCE * np.ptp(windows))
