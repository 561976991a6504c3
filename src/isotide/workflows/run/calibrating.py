"""Learning a run's errors and its enrichment from a sample of its own molecules."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.inference.calibration.instrument import first_guess, learn_instrument, window_ppm
from isotide.inference.calibration.run_label import UNKNOWN_LABEL, LearnedLabel, learn_label
from isotide.records.calibration import Calibration, Instrument
from isotide.records.measurements import ROW
from isotide.records.status import INTERFERENCE, NOT_FOUND, POOR_FIT
from isotide.workflows.run.measuring import Batch, Measurer

_SAMPLE_BATCH_SIZE = 25
_SAMPLE_SIZE = 400
_UNTIMED_SAMPLE_SIZE = 100
# The errors narrow from round to round. The first rounds need only a part of the sample.
_ROUND_SHARES = (0.35, 0.35, 1.0)
_ALIKE_RATIO = 1.4


def starting_calibration(measurer: Measurer) -> Calibration:
    store = measurer.store
    return Calibration(first_guess(measurer.settings.tolerance_ppm, store.blend_ppm, store.mz_range), UNKNOWN_LABEL)


class Calibrated(NamedTuple):
    instrument: Instrument
    learned: LearnedLabel
    indices: IntArray
    """The ions of the sample."""
    rows: NDArray[Any]
    found: int
    sought: int
    """How many of the sample lay within the run."""


def calibrate(
    measurer: Measurer,
    expected_seconds: FloatArray,
    advance: Callable[[int, int], None],
    like: Instrument | None = None,
) -> Calibrated:
    """``expected_seconds`` is NaN for an ion with no time.

    The errors of a ``like`` run stand in for the first rounds, unless this run turns out to differ from it.
    """
    guess = starting_calibration(measurer)
    times, seconds = measurer.store.rt_seconds, expected_seconds.copy()
    untimed = np.flatnonzero(np.isnan(seconds))
    if len(untimed) and len(seconds) - len(untimed) < _UNTIMED_SAMPLE_SIZE:
        chosen = untimed[:: -(-len(untimed) // _UNTIMED_SAMPLE_SIZE)]
        seconds[chosen] = measurer.locate(chosen, guess, lambda *_: None)
    window = measurer.window_seconds(guess.instrument)
    usable = np.flatnonzero((seconds > times[0] - window) & (seconds < times[-1] + window))
    batches = measurer.batches(usable, seconds[usable], _SAMPLE_BATCH_SIZE)
    if like:
        own = {name: getattr(guess.instrument, name) for name in ("blend_ppm", "lowest_mz", "highest_mz")}
        first = _round(measurer, _spread(batches, _SAMPLE_SIZE), like._replace(**own), guess.instrument)
        if first.found > first.sought / 2 and _are_alike(first.instrument, like):
            return first
    instrument = guess.instrument
    for done, share in enumerate(_ROUND_SHARES, 1):
        last = _round(measurer, _spread(batches, share * _SAMPLE_SIZE), instrument, guess.instrument)
        instrument = last.instrument
        advance(done, len(_ROUND_SHARES))
    return last


def _round(measurer: Measurer, sample: list[Batch], instrument: Instrument, guess: Instrument) -> Calibrated:
    calibration = Calibration(instrument, UNKNOWN_LABEL)
    sample = measurer.in_best_series(sample, calibration)
    samples = list(measurer.in_order(partial(measurer.robust, calibration=calibration), sample))
    rows = np.concatenate([np.zeros(0, dtype=ROW), *(each.rows for each in samples)])
    indices, centres = (np.concatenate([np.zeros(0, dtype=int), *(batch[i] for batch in sample)]) for i in (0, 1))
    times, mz, (lowest_mz, highest_mz) = (
        measurer.store.rt_seconds,
        measurer.ions.lightest_mz[indices],
        measurer.store.mz_range,
    )
    within = (centres >= times[0]) & (centres <= times[-1]) & (mz >= lowest_mz) & (mz <= highest_mz)
    return Calibrated(
        learn_instrument(samples, instrument, guess),
        learn_label(rows, measurer.ions.natural_abundance, measurer.settings.enrichment),
        indices,
        rows,
        int((within & ~np.isin(rows["status"], (NOT_FOUND, INTERFERENCE, POOR_FIT))).sum()),
        int(within.sum()),
    )


def _are_alike(first: Instrument, second: Instrument) -> bool:
    ratios = np.array(
        [window_ppm(first, 0.0) / window_ppm(second, 0.0), first.peak_width_seconds / second.peak_width_seconds]
    )
    offset_sds = abs(first.offset_ppm - second.offset_ppm) / second.between_molecules_ppm
    return bool(offset_sds < 2 and (np.maximum(ratios, 1 / ratios) < _ALIKE_RATIO).all())


def _spread(batches: list[Batch], molecules: float) -> list[Batch]:
    """Batches from all along the run that hold about this many molecules."""
    total = sum(len(batch.indices) for batch in batches)
    if total <= molecules:
        return batches
    count = int(np.ceil(len(batches) * molecules / total))
    return [batches[int((at + 0.5) * len(batches) / count)] for at in range(count)]
