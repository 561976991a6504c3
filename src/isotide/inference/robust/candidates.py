"""Choosing, among the peaks near a molecule's expected time, the one whose envelope is the molecule's."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, kernel
from isotide.inference.mixture.model import (
    SPREAD,
    Model,
    Problem,
    evidence,
    fill_patterns,
    likelihood_ratio,
    own_share,
    pose,
    residual_z,
)
from isotide.inference.mixture.model_search import LABEL_COST, fit_own_model, fit_run_model, unexplained
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.envelope import Traces
from isotide.signal.chromatograms.elution import add_candidates, any_population_trace, population_trace
from isotide.signal.chromatograms.integration import Channels, refine_profile, regress_channels, weigh_channels
from isotide.theory.labelling import Basis, channel_centroids, population_envelope, site_distribution

_CANDIDATES = 5
# A neighbour of the same charge matches many channels at once. So beyond this much evidence from one population,
# more of its channels say little about whose they are.
_ENOUGH_EVIDENCE = 12.0
_FURTHER_EVIDENCE_WEIGHT = 0.12
TWO_POPULATIONS_MERIT = 2 * _ENOUGH_EVIDENCE
# For each unit of doubt, a model of its own must also better the run's by this share of its evidence.
_LEAVING_MARGIN = 0.03
# M-1 this tall, with the elution and mass of the molecule's own channels, makes M0 another molecule's M+1.
_MINUS_ONE_SHARE = 0.3
_MINUS_ONE_ODDS = 3.0


class PeakFit(NamedTuple):
    profile: FloatArray
    channels: Channels
    problem: Problem
    model: Model
    score: float
    enrichment_error: float
    fitted: FloatArray
    trust: FloatArray
    """The probability that each channel holds the molecule alone."""
    expected_mz: FloatArray
    own_error_ppm: float
    merit: float
    """The log odds that the peak is this molecule's rather than a neighbour's, whatever its time."""


@kernel
def _expected_mz(basis: Basis, values: FloatArray) -> FloatArray:
    sites = basis.probability.shape[0] - 1
    weights = np.zeros(sites + 1)
    for i in range(0, values.size, 2):
        p = site_distribution(sites, values[i + 1] if i else basis.natural_abundance, values[SPREAD] if i else 0.0)
        for k in range(sites + 1):
            weights[k] += values[i] * p[k]
    return channel_centroids(basis, weights)


@kernel
def judge_channels(problem: Problem, values: FloatArray, fitted: FloatArray, trust: FloatArray) -> None:
    """Write the fitted envelope, and the probability that each channel holds the molecule alone."""
    patterns = np.zeros((values.size, fitted.size))
    fill_patterns(problem, values, patterns)
    evidence(problem, values, patterns, fitted)
    for c in range(fitted.size):
        z = residual_z(problem, c, fitted[c])
        trust[c] = own_share(problem.own_odds[c], z) if fitted[c] > 0.3 * problem.height[c] else 0.0


@kernel
def starts_lower(problem: Problem, fitted: FloatArray) -> bool:
    """Whether the natural population looks like the tail of another molecule's pattern."""
    height = problem.height[0]
    if problem.own_odds[0] <= _MINUS_ONE_ODDS * height * problem.per_sd[0, 0]:
        return False
    return bool(3 * fitted[1] > height > _MINUS_ONE_SHARE * fitted[1])


@kernel
def _merit(problem: Problem, natural_amount: float, fitted: FloatArray, mass_z: float) -> float:
    natural = labelled = 0.0
    for c in range(1, fitted.size):
        if fitted[c] > 1e-4:
            gain = math.log(likelihood_ratio(problem.own_odds[c], residual_z(problem, c, fitted[c])))
            share = natural_amount * problem.natural[c] / fitted[c]
            natural, labelled = natural + share * gain, labelled + (1 - share) * gain
    merit = -3 * math.log(1 + mass_z**2 / 5)
    for gain in (min(natural, 0.0) if starts_lower(problem, fitted) else natural, labelled):
        merit += min(gain, _ENOUGH_EVIDENCE + _FURTHER_EVIDENCE_WEIGHT * (gain - _ENOUGH_EVIDENCE))
    return merit


@kernel
def fit_peak(
    basis: Basis,
    traces: Traces,
    gated: FloatArray,
    profile: FloatArray,
    typical_mz: FloatArray,
    typical_slack_ppm: FloatArray,
    instrument: Instrument,
    run: RunLabel,
    merit_to_beat: float,
) -> PeakFit:
    """Alternate between the envelope, its populations, and the elution profile of the channels that they explain."""
    count = basis.channels
    expected_mz, slack_ppm, trust, fitted = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for c in range(count):
        expected_mz[c], slack_ppm[c], trust[c] = typical_mz[c], typical_slack_ppm[c], 1.0
    attempt = 0
    while True:
        channels = regress_channels(traces, gated, profile, expected_mz, slack_ppm, instrument)
        envelope, own_error_ppm = weigh_channels(channels, expected_mz, slack_ppm, trust, instrument)
        problem = pose(basis, envelope)
        model, score = fit_run_model(problem, run)
        judge_channels(problem, model.values, fitted, trust)
        mass_z = own_error_ppm / instrument.between_molecules_ppm
        merit, enrichment_error = _merit(problem, model.values[0], fitted, mass_z), np.nan
        # The run's odds against leaving it are those of a neighbour posing as a population.
        doubt = run.leaving_cost - LABEL_COST
        room = unexplained(problem, model)
        # At first, a model of its own is worth seeking only if the run's leaves much of the envelope unexplained.
        if room > run.leaving_cost and (attempt or room > score) and merit_to_beat < TWO_POPULATIONS_MERIT - doubt / 2:
            own_model, own_score, own_error = fit_own_model(problem)
            if own_score - run.leaving_cost - _LEAVING_MARGIN * doubt * max(score, 0.0) > score:
                model, score, enrichment_error = own_model, own_score - run.leaving_cost, own_error
                judge_channels(problem, model.values, fitted, trust)
                merit = _merit(problem, model.values[0], fitted, mass_z) - doubt
        if attempt or score < 2 or merit < merit_to_beat - _ENOUGH_EVIDENCE / 2:
            return PeakFit(
                profile,
                channels,
                problem,
                model,
                score,
                enrichment_error,
                fitted,
                trust,
                expected_mz,
                own_error_ppm,
                merit,
            )
        attempt += 1
        centroids = _expected_mz(basis, model.values)
        for c in range(1, count):
            explained = min(1.0, 1.2 * fitted[c] / problem.height[c]) if problem.height[c] > 0 else 1.0
            expected_mz[c] = explained * centroids[c] + (1 - explained) * typical_mz[c]
            slack_ppm[c] = (1 - 0.85 * explained) * typical_slack_ppm[c]
        refine_profile(traces, gated, profile, channels.height, trust, instrument)


@kernel
def candidate_peaks(
    basis: Basis,
    traces: Traces,
    gated: FloatArray,
    expected_seconds: float,
    instrument: Instrument,
    run: RunLabel,
) -> tuple[FloatArray, FloatArray]:
    """Profiles and their nearness, nearest first, from the natural population, the run's and any other."""
    profiles, nearness = np.zeros((_CANDIDATES, traces.rt_seconds.size)), np.zeros(_CANDIDATES)
    pattern, beyond_natural = np.zeros(basis.channels), any_int(1)
    for population in range(max(run.populations, 1) + 2 if traces.rt_seconds.size else 0):
        if population <= run.populations:
            enrichment = (basis.natural_abundance, run.enrichment, run.second_enrichment)[population]
            population_envelope(basis, enrichment, run.spread if population else 0.0, pattern)
            trace = population_trace(gated, pattern)
        elif population == 1:
            # With no enrichment to go by, whatever lies beyond the natural pattern stands in for the labelled one.
            for c in range(1, basis.channels - basis.probability.shape[1]):
                beyond_natural = c + 1 if pattern[c] > 0.002 else beyond_natural
            trace = any_population_trace(gated, beyond_natural)
        else:
            trace = any_population_trace(gated, any_int(1))
        add_candidates(trace, traces.rt_seconds, expected_seconds, instrument, profiles, nearness)
    for row in range(_CANDIDATES):
        for other in range(row + 1, _CANDIDATES):
            if nearness[other] > nearness[row]:
                nearness[row], nearness[other] = nearness[other], nearness[row]
                for scan in range(profiles.shape[1]):
                    profiles[row, scan], profiles[other, scan] = profiles[other, scan], profiles[row, scan]
    return profiles, nearness
