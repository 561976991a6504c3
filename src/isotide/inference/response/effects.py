"""What the errors that a whole run shares add to each fraction's, and how far the correction moved it.

To first order, ``change in f = sum(df / d ln(height) * change in ln(height))`` over the channels.
"""

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.mixture.model_search import OVERLAP
from isotide.inference.robust_statistics import Z_95
from isotide.records import measurements as at
from isotide.records.calibration import Calibration
from isotide.records.measurements import Measurements
from isotide.records.response import NATURAL_ABUNDANCE_SD, TYPICAL_LEVEL, peak_sums
from isotide.signal.chromatograms.fine_structure import fine_structure_gain

_OF_THE_LABEL = ("label_enrichment", "label_enrichment_sd", "lower_enrichment", "upper_enrichment", "upper_share")


def add_shared_errors(measured: Measurements, calibration: Calibration, natural_shift: FloatArray) -> None:
    """``natural_shift`` is each molecule's mean count of extra neutrons when it holds no label."""
    rows, by_channel, response = measured.rows, measured.by_channel, calibration.correction.response
    counted = np.flatnonzero(np.abs(by_channel[at.SENSITIVITY]) > 1e-9)
    molecule, sensitivity = (
        np.repeat(np.arange(len(rows)), rows["channels"])[counted],
        by_channel[at.SENSITIVITY, counted],
    )
    over_floor, instrument = (
        np.nan_to_num(by_channel[at.SLOPE, counted]) / rows["floor"][molecule],
        calibration.instrument,
    )

    by_knot, loss = peak_sums(response, over_floor, molecule, len(rows), sensitivity), instrument.fine_structure_loss
    gain = fine_structure_gain(
        loss, instrument.coalescence, by_channel[at.FINE_VARIANCE, counted], TYPICAL_LEVEL * over_floor
    )
    by_loss = np.bincount(molecule, sensitivity * np.log(gain), len(rows))
    errors = [
        *(by_knot @ each for each in response.errors),
        by_loss * instrument.fine_structure_loss_sd / (loss or np.inf),
    ]
    # More natural 13C moves a share of every channel into the next.
    moved = by_channel[at.FITTED, counted - 1] / by_channel[at.FITTED, counted] - 1
    by_abundance = NATURAL_ABUNDANCE_SD * natural_shift * np.bincount(molecule, sensitivity * moved, len(rows))

    fraction, measurable = rows["labelled_fraction"], np.where(np.isnan(rows["labelled_fraction"]), np.nan, 1.0)
    # No error in the heights can explain away a population that stands apart from the natural one.
    stands_apart = (1 - rows["label_enrichment"]) ** (rows["weights"] - 1) < OVERLAP
    # A low enrichment sets the scale of the fraction. A high one at most moves some new molecules among the old.
    errors.append(calibration.label.log_sd * fraction * (1 - fraction * stands_apart))
    rows["calibration_error"] = measurable * np.linalg.norm(errors, axis=0)
    rows["abundance_error"] = measurable * np.abs(by_abundance)
    uncorrected = rows["unclipped_fraction"] - (by_knot * response.log_gain).sum(axis=1) - by_loss
    rows["response_shift"] = fraction - np.clip(uncorrected, 0, 1)
    margin = Z_95 * np.hypot(rows["calibration_error"], rows["abundance_error"])
    low = rows["labelled_fraction_low"]
    widened = fraction - np.hypot(fraction - low, margin)
    rows["labelled_fraction_low"] = np.maximum(widened, np.where(stands_apart, low**2 / (low + margin + 1e-30), 0))
    rows["labelled_fraction_high"] = np.minimum(
        fraction + np.hypot(rows["labelled_fraction_high"] - fraction, margin), 1
    )
    may_have_none = rows["labelled_fraction_low"] == 0
    rows["populations"][may_have_none] = 0
    for name in _OF_THE_LABEL:
        rows[name][may_have_none] = np.nan
