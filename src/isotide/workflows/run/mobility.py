"""Each ion's own peak in ion mobility, within which it is then measured."""

from dataclasses import replace
from functools import partial

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.calibration.instrument import window_ppm
from isotide.records.calibration import Calibration
from isotide.signal.chromatograms.mobility import mobility_grid, mobility_peaks, mobility_spectra
from isotide.theory.labelling import channel_windows, label_basis, population_envelope
from isotide.workflows.run.measuring import Batch, Measurer, best_seen

# A stated mobility may be another run's, and runs differ by up to this share.
_STATED_WITHIN = 0.035
_CANDIDATES = 3
_PEAK_WIDTHS = 1.2


def find_mobility(measurer: Measurer, seconds: FloatArray, stated: FloatArray, calibration: Calibration) -> None:
    """Fill in ``measurer.mobility`` for the ions that have a time. ``stated`` is NaN where nothing is known."""
    if measurer.store.mobility_range is None:
        return
    lowest, highest = measurer.store.mobility_range
    # A value outside the run's range is in another unit, such as a cross section.
    stated = np.where((stated > lowest) & (stated < highest), stated, np.nan)
    wanted = np.flatnonzero(np.isfinite(seconds) & np.isnan(measurer.mobility))
    batches = measurer.batches(wanted, seconds[wanted])
    find = partial(_of_batch, measurer, mobility_grid(lowest, highest), stated, calibration)
    for batch, found in zip(batches, list(measurer.in_order(find, batches)), strict=True):
        measurer.mobility[batch.indices] = found


def _of_batch(
    measurer: Measurer, grid: FloatArray, stated: FloatArray, calibration: Calibration, batch: Batch
) -> FloatArray:
    instrument, ions, batch = calibration.instrument, measurer.ions, measurer.in_each_series(batch)[0]
    width_seconds = _PEAK_WIDTHS * instrument.peak_width_seconds
    reach = window_ppm(instrument, 0.0) / 2
    block = measurer.store.block(
        batch.centre_seconds.min() - width_seconds, batch.centre_seconds.max() + width_seconds, batch.series
    )
    candidates = np.full((_CANDIDATES, len(batch.indices)), np.nan)
    for at, (index, seconds) in enumerate(zip(batch.indices.tolist(), batch.centre_seconds.tolist(), strict=True)):
        basis = label_basis(ions, index)
        (low, _, high), natural = channel_windows(basis), np.zeros(basis.channels)
        population_envelope(basis, basis.natural_abundance, 0.0, natural)
        low, high = (
            each * (1 + 1e-6 * (instrument.offset_ppm + side * reach)) for each, side in ((low, -1), (high, 1))
        )
        spectra = mobility_spectra(block, seconds, width_seconds, low, high, grid)
        is_stated = not np.isnan(stated[index])
        allowed = ~(np.abs(grid / stated[index] - 1) > _STATED_WITHIN) * 1.0
        places = mobility_peaks(spectra, natural, allowed, 2 if is_stated else _CANDIDATES)
        candidates[: max(len(places), 1), at] = grid[places] if places else stated[index] if is_stated else grid[0]
    # Where there is a choice, the full fit decides.
    open_ones, rows = np.flatnonzero(np.isfinite(candidates[1])), []
    trial = batch._replace(indices=batch.indices[open_ones], centre_seconds=batch.centre_seconds[open_ones])
    for own in candidates if len(open_ones) else ():
        mobility = measurer.mobility.copy()
        mobility[batch.indices] = np.nan_to_num(own, nan=grid[0] / 2)
        rows.append(replace(measurer, mobility=mobility).robust(trial, calibration).rows)
    chosen = np.zeros(len(batch.indices), dtype=np.int64)
    chosen[open_ones] = [best_seen(own) or 0 for own in zip(*rows, strict=True)]
    return np.asarray(candidates[chosen, np.arange(len(chosen))])
