"""The robust method, from a block of scans to each molecule's row. docs/method.md describes it."""

import math

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import any_int, kernel
from isotide.inference.mixture.intervals import fraction_interval
from isotide.inference.mixture.model import copy_model, labelled_fraction
from isotide.inference.robust.candidates import (
    TWO_POPULATIONS_MERIT,
    candidate_peaks,
    fit_peak,
)
from isotide.inference.robust.rows import keep_chromatograms, report_fit
from isotide.inference.robust.verdict import is_found, support
from isotide.records import measurements as at
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.measurements import Measurements
from isotide.records.scan import ScanBlock
from isotide.signal.chromatograms.elution import describe_peak, on_mass
from isotide.signal.chromatograms.extraction import extract
from isotide.theory.labelling import IonTable, channel_windows, label_basis

# Where no label is seen, the interval is for a label of this many atoms per molecule: any more is easier to see.
_FAINTEST_LABEL_ATOMS = 2.0
# Choosing among peaks: the weight of log nearness beside merit.
_TIME_WEIGHT = 2.5
# A peak loses this much merit for each share by which less than half of its pattern is confirmed.
_UNCONFIRMED_WEIGHT = 15.0
# A further peak is unlikely to have more merit than this, so is not tried if it would need to.
_BEST_LIKELY_MERIT = 1.25 * TWO_POPULATIONS_MERIT
# Another peak whose merit is this close to the best is its rival.
_CLOSE_MERIT = 2.5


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
    channel_at = scan_at = cell_at = any_int(0)
    for i in range(indices.size):
        row, centre = out.rows[i], centre_seconds[i]
        expected_seconds = centre if timed else np.nan
        basis = label_basis(ions, indices[i])
        low, typical, high = channel_windows(basis)
        start, stop = centre - window_seconds, centre + window_seconds
        traces = extract(block, start, stop, low, high, tolerance_ppm, instrument)
        by_channel = out.by_channel[:, channel_at : channel_at + basis.channels]
        # Until the enrichment is known, a channel's m/z is uncertain by a part of its fine structure's span.
        slack_ppm, profile = np.zeros(basis.channels), np.zeros(traces.rt_seconds.size)
        for c in range(basis.channels):
            slack_ppm[c], by_channel[at.MZ, c] = 0.25e6 * (high[c] - low[c]) / typical[c], typical[c]
        gated = on_mass(traces, typical, slack_ppm, instrument)
        profiles, nearness = candidate_peaks(basis, traces, gated, expected_seconds, instrument, run)

        # This loop stays here, since every level of calls adds seconds to the time spent compiling.
        best, best_merit = None, -np.inf
        merits, fractions = np.zeros(nearness.size), np.zeros(nearness.size)
        for candidate in range(nearness.size):
            time_merit = _TIME_WEIGHT * math.log(nearness[candidate] + 1e-300) if timed else 0.0
            merits[candidate] = -np.inf
            if nearness[candidate] > 0 and best_merit - time_merit < _BEST_LIKELY_MERIT:
                peak = fit_peak(
                    basis,
                    traces,
                    gated,
                    profiles[candidate],
                    typical,
                    slack_ppm,
                    instrument,
                    run,
                    best_merit - time_merit,
                )
                backing = support(peak.problem, peak.fitted, peak.trust)
                if is_found(peak.score, backing):
                    time_merit -= _UNCONFIRMED_WEIGHT * max(0.0, 0.5 - backing.confirmed_share)
                    merits[candidate], fractions[candidate] = (
                        peak.merit + time_merit,
                        labelled_fraction(peak.model.values),
                    )
                    if merits[candidate] > best_merit:
                        best, best_merit = peak, merits[candidate]

        start, stop = centre - instrument.peak_width_seconds, centre + instrument.peak_width_seconds
        if best is not None:
            rival, model = labelled_fraction(best.model.values), best.model
            for candidate in range(nearness.size):
                # A fit with no labelled population says nothing against one, so any peak that has one is its rival.
                is_unopposed = model.values.size == 2 and fractions[candidate] > 0 and merits[candidate] > _CLOSE_MERIT
                if is_unopposed or best_merit > merits[candidate] > best_merit - _CLOSE_MERIT:
                    rival = fractions[candidate]
            if model.values.size == 2:
                model = copy_model(model, any_int(1))
                faintest = basis.natural_abundance + _FAINTEST_LABEL_ATOMS / ions.sites[indices[i]]
                model.values[3], model.prior_sd[3] = min(faintest, 0.5), 0.0
            lower, upper = fraction_interval(
                best.problem, model, support(best.problem, best.fitted, best.trust).dispersion
            )
            monoisotopic = min(ions.monoisotopic_channel[indices[i]], basis.channels - 1)
            limits = (lower if best.model.values.size > 2 else 0.0, upper)
            report_fit(
                best,
                limits,
                best_merit,
                rival,
                expected_seconds,
                traces,
                block,
                instrument,
                run,
                monoisotopic,
                row,
                by_channel,
            )
            profile = best.profile
            first, last, _, width_seconds, _ = describe_peak(profile, traces.rt_seconds)
            row["on_peak"] = not timed or traces.rt_seconds[first] <= centre <= traces.rt_seconds[last]
            start, stop = traces.rt_seconds[first] - width_seconds / 3, traces.rt_seconds[last] + width_seconds / 3
        row["scans"] = keep_chromatograms(traces, profile, start, stop, by_channel[at.MZ], out, scan_at, cell_at)
        channel_at, scan_at, cell_at = (
            channel_at + basis.channels,
            scan_at + row["scans"],
            cell_at + basis.channels * row["scans"],
        )
