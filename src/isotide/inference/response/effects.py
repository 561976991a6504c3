"""What the response's error adds to each labelled fraction's, and how far the correction moved it."""

import numpy as np

from isotide.inference.robust_statistics import Z_95
from isotide.records import measurements as at
from isotide.records.measurements import Measurements
from isotide.records.response import Response, peak_sums

_OF_THE_LABEL = ("label_enrichment", "label_enrichment_sd", "lower_enrichment", "upper_enrichment", "upper_share")


def add_response_error(measured: Measurements, response: Response) -> None:
    """To first order, ``change in f = sum(df / d ln(height) * change in the log gain at that height)``."""
    rows, sensitivity = measured.rows, np.nan_to_num(measured.by_channel[at.SENSITIVITY])
    counted = np.flatnonzero(sensitivity)
    molecule = np.repeat(np.arange(len(rows)), rows["channels"])[counted]
    over_floor = np.nan_to_num(measured.by_channel[at.SLOPE, counted]) / rows["floor"][molecule]
    by_knot = peak_sums(response, over_floor, molecule, len(rows), sensitivity[counted])
    fraction, error = rows["labelled_fraction"], np.sqrt(((by_knot @ response.errors.T) ** 2).sum(axis=1))
    rows["response_error"] = np.where(np.isnan(fraction), np.nan, error)
    rows["response_shift"] = fraction - np.clip(rows["unclipped_fraction"] - by_knot @ response.log_gain, 0, 1)
    below, above = fraction - rows["labelled_fraction_low"], rows["labelled_fraction_high"] - fraction
    rows["labelled_fraction_low"] = np.maximum(fraction - np.hypot(below, Z_95 * error), 0)
    rows["labelled_fraction_high"] = np.minimum(fraction + np.hypot(above, Z_95 * error), 1)
    may_have_none = rows["labelled_fraction_low"] == 0
    rows["populations"][may_have_none] = 0
    for name in _OF_THE_LABEL:
        rows[name][may_have_none] = np.nan
