"""From a robust fit to a molecule's row and evidence."""

import math
from typing import Any

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import kernel
from isotide.inference.mixture.decomposition import enrichment_weights, heavy_correlation
from isotide.inference.mixture.intervals import shared_error, widen
from isotide.inference.mixture.model import SPREAD, Model, labelled_fraction
from isotide.inference.mixture.model_search import OVERLAP
from isotide.inference.robust.candidates import (
    PeakFit,
    judge_channels,
)
from isotide.inference.robust.verdict import is_in_doubt, status, support
from isotide.records import measurements as at
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.envelope import Traces
from isotide.records.measurements import Measurements
from isotide.records.scan import ScanBlock
from isotide.records.status import NOT_FOUND
from isotide.signal.chromatograms.elution import describe_peak
from isotide.theory.labelling import IonTable, label_basis, population_envelope

# Where fewer matches than this lie outside their peak, a peak far from its match is in doubt.
_RARELY_OFF_PEAK = 0.03
# The share of a typical peak's width that must lie within the run.
_LEAST_VISIBLE_WIDTH = 0.5


@kernel
def _report_populations(model: Model, natural: float, has_label: bool, row: Any) -> float:
    """Fill in the enrichments, and return that of the labelled molecules."""
    values, fraction = model.values, labelled_fraction(model.values)
    labelled = first_moment = second_moment = 0.0
    for i in range(2, values.size, 2):
        amount, enrichment = values[i] + 1e-300, values[i + 1]
        labelled += amount
        first_moment += amount * enrichment
        second_moment += amount * (
            enrichment**2 + enrichment * (1 - enrichment) * values[SPREAD] / (1 + values[SPREAD])
        )
    enrichment = first_moment / labelled if labelled > 0 else natural
    row["labelled_fraction"] = fraction
    row["mean_enrichment"] = natural + fraction * (enrichment - natural)
    row["populations"] = values.size // 2 - 1 if has_label else 0
    if has_label:
        variance = second_moment / labelled - enrichment**2
        row["label_enrichment"], row["spread"] = enrichment, values[SPREAD]
        row["label_enrichment_sd"] = math.sqrt(variance) if variance > 1e-12 else 0.0
        if values.size > 4:
            row["lower_enrichment"], row["upper_enrichment"] = min(values[3], values[5]), max(values[3], values[5])
            row["upper_share"] = (values[4] if values[5] > values[3] else values[2]) / labelled
    return enrichment


@kernel
def report_fit(
    fit: PeakFit,
    limits: tuple[float, float],
    merit: float,
    rival_fraction: float,
    expected_seconds: float,
    traces: Traces,
    block: ScanBlock,
    instrument: Instrument,
    run: RunLabel,
    monoisotopic: int,
    row: Any,
    by_channel: FloatArray,
) -> None:
    problem, model, fitted, trust = fit.problem, fit.model, fit.fitted, fit.trust
    judge_channels(problem, model.values, fitted, trust)
    basis, backing, fraction = problem.basis, support(problem, fitted, trust), labelled_fraction(model.values)
    natural, sites = basis.natural_abundance, basis.probability.shape[0] - 1
    natural_part = np.zeros(fitted.size)
    for c in range(fitted.size):
        natural_part[c] = model.values[0] * problem.natural[c]
    shared = shared_error(traces, fit.profile, natural_part, fitted, trust, fit.channels.height)
    low, high = widen(fraction, limits[0], limits[1], math.sqrt(shared**2 + 2 * instrument.pattern_error**2))
    enrichment = _report_populations(model, natural, low > 0, row)

    first, last, apex_seconds, width_seconds, seconds = describe_peak(fit.profile, traces.rt_seconds)
    is_own_model = not math.isnan(fit.enrichment_error)
    unresolved = run.unresolved or (is_own_model and (1 - enrichment) ** sites > OVERLAP)
    at_an_end = False
    for scan, end_seconds in ((first, block.run_start_seconds), (last, block.run_end_seconds)):
        at_an_end |= traces.rt_seconds[scan] == end_seconds and fit.profile[scan] > 0.3
    mostly_missing = at_an_end and width_seconds < _LEAST_VISIBLE_WIDTH * instrument.peak_width_seconds
    row["partial_area"] = max(fit.profile[0], fit.profile[-1]) > 0.3
    range_is_cut = fit.expected_mz[1] < instrument.lowest_mz or fit.expected_mz[-1] > instrument.highest_mz
    floor = traces.floor[(first + last) // 2]
    is_oddly_far = (
        instrument.off_peak_share < _RARELY_OFF_PEAK and abs(apex_seconds - expected_seconds) > 1.5 * width_seconds
    )
    in_doubt = is_oddly_far or is_in_doubt(fit, merit, rival_fraction, run)
    row["status"] = status(
        backing, max(high - fraction, fraction - low), floor, in_doubt, unresolved, mostly_missing, range_is_cut
    )
    row["labelled_fraction_low"], row["labelled_fraction_high"] = low, high
    row["rt_seconds"], row["peak_width_seconds"] = apex_seconds, width_seconds
    row["evidence"], row["enrichment_error"] = fit.score, fit.enrichment_error
    row["mass_error_ppm"] = instrument.offset_ppm + fit.own_error_ppm

    # A run of one scan has no duration; its area is its height.
    to_area = problem.scale * (seconds if seconds > 0 else 1.0)
    total = 0.0
    for c in range(fitted.size):
        total += fitted[c]
        by_channel[at.MZ, c], by_channel[at.TRUST, c] = fit.expected_mz[c], trust[c]
        by_channel[at.NATURAL_PART, c], by_channel[at.FITTED, c] = natural_part[c] * to_area, fitted[c] * to_area
        if fit.channels.variance[c] < np.inf:
            by_channel[at.ENVELOPE, c], by_channel[at.SLOPE, c] = problem.height[c] * to_area, fit.channels.height[c]
            by_channel[at.ENVELOPE_SD, c] = math.sqrt(fit.channels.variance[c]) * to_area / problem.scale
    row["area"] = total * to_area
    if trust[monoisotopic] > 0.5 and fit.channels.variance[monoisotopic - 1] < np.inf:
        row["minus_one_ratio"] = fit.channels.height[monoisotopic - 1] / fit.channels.height[monoisotopic]


@kernel
def keep_chromatograms(
    traces: Traces,
    profile: FloatArray,
    start: float,
    stop: float,
    mz: FloatArray,
    out: Measurements,
    scan_at: int,
    cell_at: int,
) -> int:
    """Copy the scans between two times to the output, and return how many there are."""
    first = last = 0
    for seconds in traces.rt_seconds:
        first, last = first + (seconds < start), last + (seconds <= stop)
    for scan in range(first, last):
        into = scan_at + scan - first
        out.by_scan[at.RT_SECONDS, into], out.by_scan[at.FLOOR, into] = traces.rt_seconds[scan], traces.floor[scan]
        out.by_scan[at.PROFILE, into] = profile[scan]
    for c in range(mz.size):
        per_mz = 1e6 / mz[c]
        for scan in range(first, last):
            out.by_cell[at.INTENSITY, cell_at] = traces.intensity[c, scan]
            out.by_cell[at.ERROR_PPM, cell_at] = traces.mz[c, scan] * per_mz - 1e6
            cell_at += 1
    return last - first


@kernel
def describe_envelopes(ions: IonTable, indices: IntArray, out: Measurements) -> None:
    """Add the NNLS weights and the correlations of the classic method, for the envelopes without their neighbours."""
    channel_at = weight_at = 0
    for i in range(indices.size):
        row = out.rows[i]
        if row["status"] != NOT_FOUND:
            basis = label_basis(ions, indices[i])
            envelope, natural_part, pattern = (
                np.zeros(basis.channels),
                np.zeros(basis.channels),
                np.zeros(basis.channels),
            )
            squares = misfit = 0.0
            for c in range(1, basis.channels):
                values = out.by_channel[:, channel_at + c]
                natural_part[c] = values[at.NATURAL_PART]
                # Where a neighbour covers a channel, or it was not scanned, the fit stands in for it.
                if values[at.ENVELOPE] != 0:
                    surplus = values[at.ENVELOPE] - values[at.FITTED] if values[at.TRUST] > 0 else 0.0
                    envelope[c] = values[at.FITTED] + values[at.TRUST] * surplus
                squares, misfit = squares + envelope[c] ** 2, misfit + (envelope[c] - values[at.FITTED]) ** 2
            row["residual"] = math.sqrt(misfit / squares)
            if row["populations"] > 0:
                population_envelope(basis, row["label_enrichment"], 0.0, pattern)
                row["heavy_correlation"] = heavy_correlation(envelope, natural_part, pattern)
                population_envelope(basis, row["mean_enrichment"], 0.0, pattern)
                row["mean_correlation"] = heavy_correlation(envelope, natural_part, pattern)
            weights = enrichment_weights(basis, envelope, 1.0)[0]
            for j in range(weights.size):
                out.weights[weight_at + j] = weights[j]
        channel_at, weight_at = channel_at + row["channels"], weight_at + row["weights"]
