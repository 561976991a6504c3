"""Learning a run's errors and its enrichment from a sample of its own molecules."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.instrument import first_guess, learn_instrument
from isotide.inference.run_label import UNKNOWN_LABEL, LearnedLabel, learn_label
from isotide.records.calibration import Instrument
from isotide.records.measurements import ROW
from isotide.records.status import INTERFERENCE, NOT_FOUND, POOR_FIT
from isotide.workflows.measuring import Batch, Calibration, Measurer

_SAMPLE_BATCH_SIZE = 25
_SAMPLE_SIZE = 400
_UNTIMED_SAMPLE_SIZE = 100
# The errors narrow from round to round. The first rounds need only a part of the sample.
_ROUND_SHARES = (0.35, 0.35, 1.0)


def starting_calibration(measurer: Measurer) -> Calibration:
    store = measurer.store
    return Calibration(first_guess(measurer.settings.tolerance_ppm, store.blend_ppm, store.mz_range), UNKNOWN_LABEL)


def calibrate(
    measurer: Measurer, expected_seconds: FloatArray, advance: Callable[[int, int], None]
) -> tuple[Instrument, LearnedLabel, int, int]:
    """Also returns how many of the sample were found, and how many lay within the run.

    ``expected_seconds`` is NaN for an ion with no time.
    """
    calibration = guess = starting_calibration(measurer)
    times, seconds = measurer.store.rt_seconds, expected_seconds.copy()
    untimed = np.flatnonzero(np.isnan(seconds))
    if len(untimed) and len(seconds) - len(untimed) < _UNTIMED_SAMPLE_SIZE:
        chosen = untimed[:: -(-len(untimed) // _UNTIMED_SAMPLE_SIZE)]
        seconds[chosen] = measurer.locate(chosen, guess, lambda *_: None)
    window = measurer.window_seconds(guess.instrument)
    usable = np.flatnonzero((seconds > times[0] - window) & (seconds < times[-1] + window))
    batches = measurer.batches(usable, seconds[usable], _SAMPLE_BATCH_SIZE)
    for done, share in enumerate(_ROUND_SHARES, 1):
        sample = _spread(batches, share * _SAMPLE_SIZE)
        samples = list(measurer.in_order(partial(measurer.robust, calibration=calibration), sample))
        calibration = Calibration(learn_instrument(samples, calibration.instrument, guess.instrument), UNKNOWN_LABEL)
        advance(done, len(_ROUND_SHARES))
    rows = np.concatenate([np.zeros(0, dtype=ROW), *(sample.rows for sample in samples)])
    learned = learn_label(rows, measurer.ions.natural_abundance, measurer.settings.enrichment)
    indices, centres = (np.concatenate([np.zeros(0, dtype=int), *(batch[i] for batch in sample)]) for i in (0, 1))
    mz, (lowest_mz, highest_mz) = measurer.ions.lightest_mz[indices], measurer.store.mz_range
    within = (centres >= times[0]) & (centres <= times[-1]) & (mz >= lowest_mz) & (mz <= highest_mz)
    return (
        calibration.instrument,
        learned,
        int((within & ~np.isin(rows["status"], (NOT_FOUND, INTERFERENCE, POOR_FIT))).sum()),
        int(within.sum()),
    )


def _spread(batches: list[Batch], molecules: float) -> list[Batch]:
    """Batches from all along the run that hold about this many molecules."""
    total = sum(len(batch.indices) for batch in batches)
    if total <= molecules:
        return batches
    count = int(np.ceil(len(batches) * molecules / total))
    return [batches[int((at + 0.5) * len(batches) / count)] for at in range(count)]
