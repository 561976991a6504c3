"""What the targets' envelopes say of the response: corrected, they must be mixtures of the known patterns.

Nothing is assumed of how much label a molecule holds, so the curve cannot hide any. The enrichment that the molecules
share is fitted along with the curve.
"""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information
from isotide.inference.mixture.envelope_sample import EnvelopeSample, own_fit, shared_information
from isotide.inference.mixture.model_search import OVERLAP
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.response import KNOTS, LINEAR, Response, peak_sums
from isotide.signal.chromatograms.integration import fine_structure_gain

# The relative sd of natural abundance, of a low enrichment times the sites, and of a labelled population's variance:
# between molecules, and for the run as a whole.
_NATURAL_SDS = (0.015, 0.015)
_ENRICHMENT_SDS = (0.08, 0.5)
_VARIANCE_SDS = (0.03, 0.05)
# Where no label is seen, each molecule may still hold some with this many atoms.
_FAINT_LABEL_ATOMS = 0.3
COALESCENCE = (math.inf, 300.0, 100.0, 30.0)
_FREE, _HELD, _NUDGE = 10.0, 1e-4, 1e-3


class Reading(NamedTuple):
    """How the instrument's heights differ from the true ones."""

    response: Response
    fine_structure_loss: float
    coalescence: float

    def fine_structure_gain(self, sample: EnvelopeSample) -> FloatArray:
        return fine_structure_gain(self.fine_structure_loss, self.coalescence, sample.fine_variance, sample.over_floor)


class PatternFit(NamedTuple):
    information: Information
    """On the log gains; then on a change in ln of a low enrichment's excess over natural; then on the loss
    to fine structure, at each height in COALESCENCE."""
    typical_fraction: float


def is_low(sample: EnvelopeSample, label: RunLabel) -> bool:
    """Whether the labelled population overlaps the natural one, so that molecules cannot show their own enrichment."""
    sites = np.median(sample.ions.sites[sample.indices]) if len(sample.indices) else 0
    return bool(label.populations == 1 and (1 - label.enrichment) ** sites > OVERLAP)


def pattern_information(
    sample: EnvelopeSample,
    label: RunLabel,
    instrument: Instrument,
    applied: Reading,
    current: Reading,
    unlabelled: bool,
) -> PatternFit:
    """The sample was measured with the ``applied`` correction, and the likelihood is linearised at the ``current`` one."""
    natural, sites, rows = sample.ions.natural_abundance, sample.ions.sites[sample.indices], sample.rows
    knots = peak_sums(applied.response, sample.over_floor.ravel()).reshape(*sample.height.shape, -1)
    fine_gain = current.fine_structure_gain(sample)
    gain = np.exp(knots @ (current.response.log_gain - applied.response.log_gain))
    gain *= fine_gain / applied.fine_structure_gain(sample)
    height, tallest = sample.height * gain, (sample.height * gain).max(axis=1, keepdims=True)
    variance = sample.variance * gain**2 + (instrument.pattern_error * height) ** 2 + 1e-12
    variance += instrument.small_peak_error**2 * height * (tallest - height)

    low = is_low(sample, label)
    enrichment = np.full(len(rows), label.enrichment) if label.populations else natural + _FAINT_LABEL_ATOMS / sites
    spread = np.zeros(len(rows))
    if label.populations and not low:
        has_own = rows["populations"] == 1
        enrichment = np.where(has_own, rows["label_enrichment"], enrichment)
        spread = np.where(has_own, rows["spread"], label.spread)
    enrichment = np.minimum(enrichment, 1 - 2 * _NUDGE)
    light, heavy = sample.patterns(natural), sample.patterns(enrichment, spread)
    amount_sds = np.array([_FREE, _HELD if unlabelled else _FREE])
    amounts = own_fit(height, 1 / variance, np.stack([light, heavy], axis=2), amount_sds)
    light_part, heavy_amount = amounts[:, :1] * light, amounts[:, 1:]

    mean_channel = np.average(sample.channel, 1, light + 1e-30, keepdims=True)
    changes = (
        light_part * (sample.channel - mean_channel),
        heavy_amount * (sample.patterns(enrichment + _NUDGE * (enrichment - natural), spread) - heavy) / _NUDGE,
        heavy_amount * (sample.patterns(enrichment, spread + _NUDGE / sites) - heavy) / _NUDGE,
    )
    own_sds = [_NATURAL_SDS[0], _ENRICHMENT_SDS[0] if low else _FREE, _FREE if label.spread else _VARIANCE_SDS[0]]
    fitted = light_part + heavy_amount * heavy
    # The slope of the log gain by the loss, as a chord from no loss to about the present one.
    chord = max(current.fine_structure_loss, 0.05)
    losses = [np.log(Reading(LINEAR, chord, each).fine_structure_gain(sample)) / chord for each in COALESCENCE]
    shared = [
        changes[1] * low,
        *(-fitted * each for each in losses),
        changes[0] * _NATURAL_SDS[1],
        changes[2] * _VARIANCE_SDS[1],
    ]
    (precision, score), _ = shared_information(
        height,
        variance,
        np.stack([light, heavy, *changes], axis=2),
        np.r_[amount_sds, own_sds],
        np.concatenate([-fitted[..., None] * knots, np.stack(shared, axis=2)], axis=2),
    )
    score = score + precision[:, : len(KNOTS)] @ current.response.log_gain
    score += precision[:, len(KNOTS) + 1 + COALESCENCE.index(current.coalescence)] * current.fine_structure_loss
    precision[[-2, -1], [-2, -1]] += 1
    fractions = amounts[:, 1] / np.maximum(amounts.sum(axis=1), 1e-9)
    typical = float(np.median(fractions)) if len(fractions) else math.nan
    return PatternFit(Information(precision, score).of_first(len(score) - 2), typical)
