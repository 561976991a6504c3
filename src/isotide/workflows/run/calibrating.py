"""Learning a run's errors and its enrichment from a sample of its own molecules."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray, IntArray
from isotide.inference.calibration.deuterium_shift import learn_deuterium_seconds
from isotide.inference.calibration.heavy_supply import LearnedSupply, Unknowns, learn_supply
from isotide.inference.calibration.instrument import STRONG_EVIDENCE, first_guess, learn_instrument, window_ppm
from isotide.inference.calibration.mass_drift import learn_drift
from isotide.inference.calibration.run_label import (
    UNKNOWN_LABEL,
    LearnedLabel,
    known_label,
    label_of_residues,
    learn_label,
)
from isotide.inference.calibration.trace_sample import trace_sample
from isotide.inference.mixture.envelope_sample import EnvelopeSample, envelope_sample
from isotide.inference.response.from_patterns import Reading
from isotide.inference.response.learning import ResponseLearner
from isotide.records.calibration import Calibration, Correction, Instrument, PooledEnrichment
from isotide.records.measurements import ROW
from isotide.records.precursor import Precursor
from isotide.records.status import INTERFERENCE, NOT_FOUND, POOR_FIT
from isotide.workflows.run.measuring import Batch, Measurer

_SAMPLE_BATCH_SIZE = 25
_SAMPLE_SIZE = 400
_UNTIMED_SAMPLE_SIZE = 100
# The errors narrow from round to round. The first rounds need only a part of the sample.
_ROUND_SHARES = (0.35, 0.35, 1.0)
_MOST_FURTHER_ROUNDS, _SETTLED_CHANGE = 3, 0.012
_ALIKE_RATIO = 1.4
# A timsTOF adds stray counts after each tall peak. Errors are learned from peaks that fall short, which miss those.
_FRAME_SMALL_PEAK_ERROR = 0.04
# How much a peak saturates depends on its width in mobility, which one curve for the run cannot follow.
_FRAME_PATTERN_ERROR = 0.05
# A saturated peak moves the peaks after it by up to 10 ppm, and the run's weaker peptides do not show that.
_FRAME_CHANNEL_PPM = 3.0
# A change in a pool's heavy share counts this much beside one in the correction.
_SUPPLY_WEIGHT = 0.3


def starting_calibration(measurer: Measurer) -> Calibration:
    store, ions, precursor = measurer.store, measurer.ions, measurer.precursor
    instrument = first_guess(measurer.settings.tolerance_ppm, store.blend_ppm, store.mz_range)
    if store.mobility_range:  # within one mobility, the background is that of single compounds, and is far from even
        instrument = instrument._replace(background_ratio=np.inf)
    label = known_label(precursor, ions.natural_abundance) if precursor and ions.history.size else UNKNOWN_LABEL
    if not ions.residues.fed:
        return Calibration(instrument, label)
    if not ions.history.size:
        label = label_of_residues(np.zeros(0, dtype=ROW), LearnedSupply(), _given(measurer), settled=False).prior
    return Calibration(instrument, label, supply=LearnedSupply().supply)


def _given(measurer: Measurer) -> Precursor | None:
    enrichment = measurer.settings.enrichment
    return measurer.precursor or (Precursor(enrichment, 0.0, "given") if enrichment else None)


def _learn_residues(
    measurer: Measurer, envelopes: EnvelopeSample, rows: NDArray[Any], current: Calibration
) -> LearnedLabel:
    instrument, start = current.instrument, Unknowns(current.label.enrichment, *current.supply or ())
    errors = envelopes.model_variance(envelopes.height, instrument.pattern_error, instrument.small_peak_error)
    heavy = learn_supply(
        envelopes._replace(variance=envelopes.variance + errors), LearnedSupply(start), measurer.is_chase
    )
    if measurer.ions.history.size:
        return _learn_label(measurer, rows)._replace(heavy=heavy)
    return label_of_residues(rows, heavy, _given(measurer), settled=True)


def _learn_label(measurer: Measurer, rows: NDArray[Any], pooled: PooledEnrichment | None = None) -> LearnedLabel:
    if measurer.ions.history.size:
        return LearnedLabel(
            starting_calibration(measurer).label, bool(np.count_nonzero(rows["populations"] > 0) > len(rows) / 4), None
        )
    settings, precursor = measurer.settings, measurer.precursor
    learned = learn_label(rows, measurer.ions.natural_abundance, settings.enrichment, pooled, settings.label == "D2O")
    return learned._replace(prior=learned.prior._replace(log_sd=precursor.log_sd)) if precursor else learned


class Calibrated(NamedTuple):
    calibration: Calibration
    learned: LearnedLabel
    indices: IntArray
    """The ions of the sample."""
    rows: NDArray[Any]
    found: int
    sought: int
    """How many of the sample lay within the run."""
    change: float
    """How much the last round changed the correction of a typical envelope."""


def calibrate(
    measurer: Measurer,
    expected_seconds: FloatArray,
    advance: Callable[[int, int], None],
    learner: ResponseLearner,
    like: Instrument | None = None,
) -> Calibrated:
    """``expected_seconds`` is NaN for an ion with no time.

    The errors of a ``like`` run stand in for the first rounds, unless this run turns out to differ from it.
    """
    guess = starting_calibration(measurer)
    instrument = guess.instrument._replace(compression=learner.first.compression())
    guess = guess._replace(instrument=instrument, correction=Correction(learner.first))
    times, seconds = measurer.store.rt_seconds, expected_seconds.copy()
    untimed = np.flatnonzero(np.isnan(seconds))
    if len(untimed) and len(seconds) - len(untimed) < _UNTIMED_SAMPLE_SIZE:
        chosen = untimed[:: -(-len(untimed) // _UNTIMED_SAMPLE_SIZE)]
        seconds[chosen] = measurer.locate(chosen, guess, lambda *_: None)
    window = measurer.window_seconds(guess.instrument)
    usable = np.flatnonzero((seconds > times[0] - window) & (seconds < times[-1] + window))
    batches = measurer.batches(usable, seconds[usable], _SAMPLE_BATCH_SIZE)
    step = partial(_round, measurer, learner, guess.instrument)
    if like:
        own = {
            name: getattr(guess.instrument, name) for name in ("blend_ppm", "lowest_mz", "highest_mz", "compression")
        }
        # The masses may have drifted in any way since, and a narrow prior would hide that.
        own["between_molecules_ppm"] = guess.instrument.between_molecules_ppm / 2
        first = step(_spread(batches, _SAMPLE_SIZE), guess._replace(instrument=like._replace(**own)))
        if first.found > first.sought / 2 and _are_alike(first.calibration.instrument, like):
            return _settled(partial(step, _spread(batches, _SAMPLE_SIZE)), first)
    calibration = guess
    for done, share in enumerate(_ROUND_SHARES, 1):
        last = step(_spread(batches, share * _SAMPLE_SIZE), calibration)
        calibration = last.calibration
        advance(done, len(_ROUND_SHARES))
    return _settled(partial(step, _spread(batches, _SAMPLE_SIZE)), last)


def _settled(step: Callable[[Calibration], Calibrated], last: Calibrated) -> Calibrated:
    """The errors were learned under the correction before, so they hold only if it has hardly changed."""
    for _ in range(_MOST_FURTHER_ROUNDS):
        if last.change > _SETTLED_CHANGE:
            last = step(last.calibration)
    return last


def _round(
    measurer: Measurer, learner: ResponseLearner, guess: Instrument, sample: list[Batch], current: Calibration
) -> Calibrated:
    """Fit each molecule of the sample, with no help from the others if it can do without, and learn from them all."""
    ions, has_residues = measurer.ions, current.supply is not None
    current = current if has_residues else current._replace(label=starting_calibration(measurer).label)
    sample = measurer.in_best_series(sample, current)
    samples = list(measurer.in_order(partial(measurer.robust, calibration=current), sample))
    rows = np.concatenate([np.zeros(0, dtype=ROW), *(each.rows for each in samples)])
    indices, centres = (np.concatenate([np.zeros(0, dtype=int), *(batch[i] for batch in sample)]) for i in (0, 1))
    mz, (response, drift) = ions.lightest_mz[indices], current.correction
    if learner.moves_peaks:
        clear = rows["evidence"] >= STRONG_EVIDENCE
        drift = learn_drift(rows["rt_seconds"][clear], mz[clear], rows["mass_error_ppm"][clear])
        for batch, each in zip(sample, samples, strict=True):
            each.rows["mass_error_ppm"] -= drift.at(each.rows["rt_seconds"], ions.lightest_mz[batch.indices])
    traces = trace_sample(samples)
    instrument = learn_instrument(traces, current.instrument, guess)
    instrument = instrument._replace(fine_structure_loss_sd=current.instrument.fine_structure_loss_sd)
    if measurer.store.mobility_range:
        instrument = instrument._replace(
            small_peak_error=max(instrument.small_peak_error, _FRAME_SMALL_PEAK_ERROR),
            pattern_error=max(instrument.pattern_error, _FRAME_PATTERN_ERROR),
            between_channels_ppm=max(instrument.between_channels_ppm, _FRAME_CHANNEL_PPM),
        )
    envelopes = envelope_sample(ions, indices, samples)
    if has_residues:
        learned = _learn_residues(measurer, envelopes, rows, current._replace(instrument=instrument))
    else:
        learned = _learn_label(measurer, rows)
    supply, is_natural = learned.heavy and learned.heavy.supply, learner.unlabelled and not learned.found
    envelopes = envelopes._replace(ions=ions.under(supply))
    applied = Reading(response, current.instrument.fine_structure_loss, current.instrument.coalescence)
    refined = learner.refined(envelopes, learned.prior, instrument, applied, is_natural)
    learned = learned if has_residues else _learn_label(measurer, rows, refined.pooled)
    moved = _SUPPLY_WEIGHT * abs(learned.prior.enrichment - current.label.enrichment) * has_residues
    instrument = instrument._replace(
        compression=refined.reading.response.compression(),
        fine_structure_loss=refined.reading.fine_structure_loss,
        fine_structure_loss_sd=round(refined.loss_sd, 6),
        coalescence=refined.reading.coalescence,
        deuterium_seconds=learn_deuterium_seconds(traces)
        if learner.shifts_in_time and learned.prior.populations
        else 0.0,
    )
    times, (lowest_mz, highest_mz) = measurer.store.rt_seconds, measurer.store.mz_range
    within = (centres >= times[0]) & (centres <= times[-1]) & (mz >= lowest_mz) & (mz <= highest_mz)
    found = int((within & ~np.isin(rows["status"], (NOT_FOUND, INTERFERENCE, POOR_FIT))).sum())
    calibration = Calibration(instrument, learned.prior, Correction(refined.reading.response, drift), supply)
    return Calibrated(calibration, learned, indices, rows, found, int(within.sum()), max(refined.change, moved))


def _are_alike(first: Instrument, second: Instrument) -> bool:
    ratios = np.array(
        [window_ppm(first, 0.0) / window_ppm(second, 0.0), first.peak_width_seconds / second.peak_width_seconds]
    )
    return bool((np.maximum(ratios, 1 / ratios) < _ALIKE_RATIO).all())


def _spread(batches: list[Batch], molecules: float) -> list[Batch]:
    """Batches from all along the run that hold about this many molecules."""
    total = sum(len(batch.indices) for batch in batches)
    if total <= molecules:
        return batches
    count = int(np.ceil(len(batches) * molecules / total))
    return [batches[int((at + 0.5) * len(batches) / count)] for at in range(count)]
