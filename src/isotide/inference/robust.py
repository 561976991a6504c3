"""The robust method, from a block of scans to each molecule's row. docs/method.md describes it."""

import math
from typing import Any

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import kernel
from isotide.inference.candidates import PeakFit, best_peak, judge_channels
from isotide.inference.decomposition import enrichment_weights, heavy_correlation
from isotide.inference.intervals import fraction_interval
from isotide.inference.mixture import SPREAD, Model, copy_model, labelled_fraction
from isotide.inference.verdict import is_found, status, support
from isotide.records import measurements as at
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.envelope import Traces
from isotide.records.measurements import Measurements
from isotide.records.scan import ScanBlock
from isotide.records.status import NOT_FOUND
from isotide.signal.elution import describe_peak
from isotide.signal.extraction import extract
from isotide.theory.labelling import IonTable, channel_windows, label_basis, population_envelope

# Populations overlap where more than this share of the labelled molecules hold no labelled atom.
OVERLAP = 0.03
# Where no label is seen, the interval is for a label of this many atoms per molecule: any more is easier to see.
_FAINTEST_LABEL_ATOMS = 2.0


@kernel
def _report_populations(model: Model, natural: float, has_label: bool, row: Any) -> float:
    """Fill in the enrichments, and return that of the labelled molecules."""
    values, fraction = model.values, labelled_fraction(model.values)
    labelled = first_moment = second_moment = 0.0
    for i in range(2, values.size, 2):
        amount, enrichment = values[i] + 1e-300, values[i + 1]
        labelled += amount
        first_moment += amount * enrichment
        second_moment += amount * (enrichment**2 + enrichment * (1 - enrichment) * values[SPREAD] / (1 + values[SPREAD]))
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
def _report(
    fit: PeakFit,
    traces: Traces,
    block: ScanBlock,
    instrument: Instrument,
    run: RunLabel,
    monoisotopic: int,
    row: Any,
    by_channel: FloatArray,
    weights: FloatArray,
) -> None:
    problem, model, fitted, trust = fit.problem, fit.model, fit.fitted, fit.trust
    basis, backing = problem.basis, support(problem, fitted, trust)
    if not is_found(fit.score, backing):
        return
    natural, sites = basis.natural_abundance, basis.probability.shape[0] - 1
    if model.values.size > 2:
        low, high = fraction_interval(problem, model, backing.dispersion)
        judge_channels(problem, model.values, fitted, trust)
        backing = support(problem, fitted, trust)
    else:
        faintest = copy_model(model, np.int64(1))
        faintest.values[3], faintest.prior_sd[3] = min(natural + _FAINTEST_LABEL_ATOMS / sites, 0.5), 0.0
        low, high = 0.0, fraction_interval(problem, faintest, backing.dispersion)[1]
    enrichment = _report_populations(model, natural, low > 0, row)

    first, last, apex_seconds, width_seconds, seconds = describe_peak(fit.profile, traces.rt_seconds)
    is_own_model = not math.isnan(fit.enrichment_error)
    unresolved = run.unresolved or (is_own_model and (1 - enrichment) ** sites > OVERLAP)
    margin = 0.1 * width_seconds
    apex_is_missing = False
    for scan, end_seconds in ((first, block.run_start_seconds), (last, block.run_end_seconds)):
        if traces.rt_seconds[scan] == end_seconds and fit.profile[scan] > 0.7:
            apex_is_missing |= abs(apex_seconds - end_seconds) <= margin + 0.2 * instrument.peak_width_seconds
    range_is_cut = fit.expected_mz[1] < instrument.lowest_mz or fit.expected_mz[-1] > instrument.highest_mz
    floor = traces.floor[(first + last) // 2]
    row["status"] = status(backing, high - low, floor, unresolved, apex_is_missing, range_is_cut)
    row["labelled_fraction_low"], row["labelled_fraction_high"] = low, high
    row["rt_seconds"], row["peak_width_seconds"] = apex_seconds, width_seconds
    row["evidence"], row["enrichment_error"] = fit.score, fit.enrichment_error
    row["mass_error_ppm"] = instrument.offset_ppm + fit.own_error_ppm

    # A run of one scan has no duration; its area is its height.
    to_area = problem.scale * (seconds if seconds > 0 else 1.0)
    envelope, natural_part, pattern = np.zeros(fitted.size), np.zeros(fitted.size), np.zeros(fitted.size)
    total = squares = misfit = 0.0
    for c in range(fitted.size):
        height = fit.channels.height[c] / problem.scale
        # Where a neighbour covers a channel, the fit stands in for it.
        envelope[c] = trust[c] * height + (1 - trust[c]) * fitted[c] if height > 0 or problem.per_sd[c] == 0 else 0.0
        natural_part[c] = model.values[0] * problem.natural[c]
        total, squares, misfit = total + fitted[c], squares + envelope[c] ** 2, misfit + (envelope[c] - fitted[c]) ** 2
        by_channel[at.MZ, c], by_channel[at.TRUST, c] = fit.expected_mz[c], trust[c]
        by_channel[at.NATURAL_PART, c], by_channel[at.FITTED, c] = natural_part[c] * to_area, fitted[c] * to_area
        if fit.channels.variance[c] < np.inf:
            by_channel[at.ENVELOPE, c], by_channel[at.SLOPE, c] = height * to_area, fit.channels.height[c]
            by_channel[at.ENVELOPE_SD, c] = math.sqrt(fit.channels.variance[c]) * to_area / problem.scale
    row["area"], row["residual"] = total * to_area, math.sqrt(misfit / squares)
    if trust[monoisotopic] > 0.5 and fit.channels.variance[monoisotopic - 1] < np.inf:
        row["minus_one_ratio"] = fit.channels.height[monoisotopic - 1] / fit.channels.height[monoisotopic]
    if low > 0:
        population_envelope(basis, enrichment, 0.0, pattern)
        row["heavy_correlation"] = heavy_correlation(envelope, natural_part, pattern)
        population_envelope(basis, row["mean_enrichment"], 0.0, pattern)
        row["mean_correlation"] = heavy_correlation(envelope, natural_part, pattern)
    found = enrichment_weights(basis, envelope, 1.0)[0]
    for i in range(found.size):
        weights[i] = found[i] * to_area


@kernel
def measure_robust(
    block: ScanBlock,
    ions: IonTable,
    indices: IntArray,
    centre_seconds: FloatArray,
    window_seconds: float,
    timed: bool,
    tolerance_ppm: float,
    instrument: Instrument,
    run: RunLabel,
    out: Measurements,
) -> None:
    """Measure these ions, each within ``window_seconds`` of its centre. If ``timed``, it is expected at the centre."""
    channel_at = scan_at = cell_at = weight_at = 0
    for i in range(indices.size):
        row, centre = out.rows[i], centre_seconds[i]
        basis = label_basis(ions, indices[i])
        low, typical, high = channel_windows(basis)
        start, stop = centre - window_seconds, centre + window_seconds
        traces = extract(block, start, stop, low, high, instrument.offset_ppm, tolerance_ppm, instrument.blend_ppm)
        by_channel = out.by_channel[:, channel_at : channel_at + basis.channels]
        # Until the enrichment is known, a channel's m/z is uncertain by a part of its fine structure's span.
        slack_ppm, profile = np.zeros(basis.channels), np.zeros(traces.rt_seconds.size)
        for c in range(basis.channels):
            slack_ppm[c], by_channel[at.MZ, c] = 0.25e6 * (high[c] - low[c]) / typical[c], typical[c]
        start, stop = centre - instrument.peak_width_seconds, centre + instrument.peak_width_seconds
        if profile.size:
            fit = best_peak(basis, traces, typical, slack_ppm, centre if timed else np.nan, instrument, run)
            if fit is not None:
                monoisotopic = min(ions.monoisotopic_channel[indices[i]], basis.channels - 1)
                _report(fit, traces, block, instrument, run, monoisotopic, row, by_channel, out.weights[weight_at:])
                if row["status"] != NOT_FOUND:
                    profile = fit.profile
                    first, last, _, width_seconds, _ = describe_peak(profile, traces.rt_seconds)
                    start, stop = traces.rt_seconds[first] - width_seconds / 3, traces.rt_seconds[last] + width_seconds / 3

        first = last = 0
        for scan in range(profile.size):
            first, last = first + (traces.rt_seconds[scan] < start), last + (traces.rt_seconds[scan] <= stop)
        for scan in range(first, last):
            out.by_scan[at.RT_SECONDS, scan_at], out.by_scan[at.FLOOR, scan_at] = traces.rt_seconds[scan], traces.floor[scan]
            out.by_scan[at.PROFILE, scan_at] = profile[scan]
            scan_at += 1
        for c in range(basis.channels):
            per_mz = 1e6 / by_channel[at.MZ, c]
            for scan in range(first, last):
                out.by_cell[at.INTENSITY, cell_at] = traces.intensity[c, scan]
                out.by_cell[at.ERROR_PPM, cell_at] = traces.mz[c, scan] * per_mz - 1e6
                cell_at += 1
        row["scans"] = last - first
        channel_at, weight_at = channel_at + basis.channels, weight_at + row["weights"]
