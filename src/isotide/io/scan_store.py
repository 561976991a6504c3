"""A run's peaks, decoded once and kept by time in a temporary file, so that memory does not grow with the run."""

import threading
from collections.abc import Iterable
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.errors import InputError
from isotide.records.scan import Scan, ScanBlock
from isotide.signal.centroiding import centroid
from isotide.signal.scan_cycles import occupancy, windows_alternate

_IN_MEMORY_BYTES = 128 << 20
# A scan with this many peaks has noise in it, so its weakest show the floor and its outermost the m/z range.
_CROWDED_PEAKS = 50
_FLOOR_QUANTILE = 0.02
_BLEND_PPM_LIMITS = (10.0, 150.0)
_BLEND_SAMPLE_EVERY = 16
_EDGE_MZ = 0.02
# Alternating windows are sought in the first so many scans of every so many.
_STRETCH, _STRETCH_EVERY = 30, 200


class ScanStore:
    """Close it, as with ``contextlib.closing``, to remove the file."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def fill(self, path: Path, scans: Iterable[Scan]) -> None:
        rows, voltages, gaps_ppm = [], set(), []
        stretches: dict[tuple[int, int], list[FloatArray]] = {}
        self.profile_scans = 0
        for number, scan in enumerate(scans):
            mz, intensity = _peaks(scan)
            self.profile_scans += scan.profile
            voltages.add(scan.faims_volts)
            floor, seen = np.nan, (np.inf, -np.inf)
            if len(mz):
                rank = int(_FLOOR_QUANTILE * len(mz))
                floor, seen = np.partition(intensity, rank)[rank], (mz[0], mz[-1])
            if len(mz) and number % _STRETCH_EVERY < _STRETCH:
                stretches.setdefault((number // _STRETCH_EVERY, scan.polarity), []).append(occupancy(mz))
            if len(mz) >= _CROWDED_PEAKS and number % _BLEND_SAMPLE_EVERY == 0:
                gaps_ppm.append(1e6 * np.partition(np.diff(mz) / mz[1:], rank)[rank])
            rows.append(
                (
                    scan.rt_seconds,
                    scan.polarity,
                    self._file.tell(),
                    len(mz),
                    floor,
                    *seen,
                    *(scan.mz_range or (0, np.inf)),
                )
            )
            self._file.write(mz.tobytes() + intensity.astype(np.float32).tobytes())
        if len(voltages) > 1:
            raise InputError(f"{path}: its scans have several FAIMS voltages. Split it into one file per voltage.")
        if windows_alternate(list(stretches.values())):
            raise InputError(
                f"{path}: its MS1 scans take turns between m/z windows or analyzers, as in BoxCar, "
                "and cannot be followed from one to the next. Keep one kind of full scan, or merge each cycle into one."
            )
        table = np.array(sorted(rows, key=lambda row: row[0])).T
        self.rt_seconds, self._polarity, offsets, counts, floor, lowest, highest, from_mz, to_mz = table
        self._offsets, self._counts = offsets.astype(np.int64), counts.astype(np.int64)
        self.empty_scans = int(np.count_nonzero(counts == 0))
        crowded = counts >= _CROWDED_PEAKS
        if crowded.any():
            self.floor = np.where(crowded, floor, np.fmin(floor, np.median(floor[crowded])))
        else:
            self.floor = np.full(len(floor), np.nanmin(floor) if counts.any() else 1.0)
        self.mz_range = float(from_mz.min()), float(to_mz.max())
        if crowded.sum() > np.count_nonzero(counts) / 2:
            # A file that was cropped still states the instrument's window.
            self.mz_range = (
                max(self.mz_range[0], lowest.min() - _EDGE_MZ),
                min(self.mz_range[1], highest.max() + _EDGE_MZ),
            )
        self.blend_ppm = float(np.clip(2 * np.median(gaps_ppm or [0.0]), *_BLEND_PPM_LIMITS))

    def times(self, polarity: int) -> FloatArray:
        """The times of the scans that could hold an ion of this sign."""
        return np.asarray(self.rt_seconds[self._usable(polarity)])

    def _usable(self, polarity: int) -> IntArray:
        # An empty scan says nothing of what was eluting: the instrument did not record.
        return np.flatnonzero((self._polarity != -polarity) & (self._counts > 0))

    def block(self, from_seconds: float, to_seconds: float, polarity: int) -> ScanBlock:
        usable = self._usable(polarity)
        times = self.rt_seconds[usable]
        chosen = usable[np.searchsorted(times, from_seconds) : np.searchsorted(times, to_seconds, side="right")]
        starts = np.concatenate([[0], np.cumsum(self._counts[chosen])])
        mz, intensity = np.empty(starts[-1]), np.empty(starts[-1], dtype=np.float32)
        with self._lock:
            for offset, start, stop in zip(
                self._offsets[chosen].tolist(), starts.tolist(), starts[1:].tolist(), strict=False
            ):
                self._file.seek(offset)
                self._file.readinto(mz[start:stop].data)
                self._file.readinto(intensity[start:stop].data)
        ends = (float(times[0]), float(times[-1])) if len(times) else (0.0, 0.0)
        return ScanBlock(self.rt_seconds[chosen], self.floor[chosen], starts, mz, intensity, *ends)


def _peaks(scan: Scan) -> tuple[FloatArray, FloatArray]:
    """Centroids in order of m/z, each with some intensity."""
    mz, intensity = scan.mz, scan.intensity
    if (mz[1:] < mz[:-1]).any():
        order = np.argsort(mz, kind="stable")
        mz, intensity = mz[order], intensity[order]
    if scan.profile:
        mz, intensity = centroid(mz, np.maximum(intensity, 0))
    if len(mz) and (intensity.min() <= 0 or mz[0] <= 0):
        real = (intensity > 0) & (mz > 0)
        mz, intensity = mz[real], intensity[real]
    return mz, intensity
