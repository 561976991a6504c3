"""Choosing, among the peaks near a molecule's expected time, the one whose envelope is the molecule's."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import kernel
from isotide.inference.mixture import SPREAD, Model, Problem, evidence, fill_patterns, own_share, pose
from isotide.inference.model_search import fit_own_model, fit_run_model, unexplained
from isotide.records.calibration import Instrument, RunLabel
from isotide.records.envelope import Traces
from isotide.signal.elution import add_candidates, any_population_trace, on_mass, population_trace
from isotide.signal.integration import Channels, refine_profile, regress_channels, weigh_channels
from isotide.theory.labelling import Basis, channel_centroids, population_envelope, site_distribution

_CANDIDATES = 4
# Evidence counts each channel as independent, which a neighbour's channels are not; so time weighs more.
_TIME_WEIGHT = 6.0
# A peak with this much evidence and nothing left to explain ends the search.
_CONVINCING = 25.0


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
        z = (problem.height[c] - fitted[c]) * problem.per_sd[c]
        trust[c] = own_share(problem.own_odds[c], z) if fitted[c] > 0.3 * problem.height[c] else 0.0


@kernel
def _fit_peak(
    basis: Basis,
    traces: Traces,
    gated: FloatArray,
    profile: FloatArray,
    typical_mz: FloatArray,
    typical_slack_ppm: FloatArray,
    instrument: Instrument,
    run: RunLabel,
    score_to_beat: float,
) -> PeakFit:
    """Alternate between the envelope, its populations, and the elution profile of the channels that they explain."""
    count = basis.channels
    expected_mz, slack_ppm, trust, fitted = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for c in range(count):
        expected_mz[c], slack_ppm[c], trust[c] = typical_mz[c], typical_slack_ppm[c], 1.0
    attempt = 0
    while True:
        channels = regress_channels(traces, gated, profile, expected_mz, instrument)
        envelope, own_error_ppm = weigh_channels(channels, expected_mz, slack_ppm, trust, instrument)
        problem = pose(basis, envelope)
        model, score = fit_run_model(problem, run)
        room, enrichment_error = unexplained(problem, model), np.nan
        # At first, a model of its own is worth seeking only if the run's leaves much of the envelope unexplained.
        if room > run.leaving_cost and score + room - run.leaving_cost > score_to_beat and (attempt or room > score / 2):
            own_model, own_score, own_error = fit_own_model(problem)
            if own_score - run.leaving_cost > score:
                model, score, enrichment_error = own_model, own_score - run.leaving_cost, own_error
        judge_channels(problem, model.values, fitted, trust)
        if attempt or score < 2 or score < 0.6 * score_to_beat:
            return PeakFit(
                profile, channels, problem, model, score, enrichment_error, fitted, trust, expected_mz, own_error_ppm
            )
        attempt += 1
        centroids = _expected_mz(basis, model.values)
        for c in range(1, count):
            explained = min(1.0, 1.2 * fitted[c] / problem.height[c]) if problem.height[c] > 0 else 1.0
            expected_mz[c] = explained * centroids[c] + (1 - explained) * typical_mz[c]
            slack_ppm[c] = (1.1 - explained) * typical_slack_ppm[c]
        refine_profile(traces, gated, profile, channels.height, trust, instrument)


@kernel
def best_peak(
    basis: Basis,
    traces: Traces,
    typical_mz: FloatArray,
    slack_ppm: FloatArray,
    expected_seconds: float,
    instrument: Instrument,
    run: RunLabel,
) -> PeakFit | None:
    """Fit the peaks of the natural population, of the run's labelled one and of any other, nearest first."""
    gated = on_mass(traces, typical_mz, slack_ppm, instrument)
    profiles, nearness = np.zeros((_CANDIDATES, traces.rt_seconds.size)), np.zeros(_CANDIDATES)
    pattern = np.zeros(basis.channels)
    for population in range(run.populations + 2):
        if population > run.populations:
            trace = any_population_trace(gated)
        else:
            enrichment = (basis.natural_abundance, run.enrichment, run.second_enrichment)[population]
            population_envelope(basis, enrichment, run.spread if population else 0.0, pattern)
            trace = population_trace(gated, pattern)
        add_candidates(trace, traces.rt_seconds, expected_seconds, instrument.peak_width_seconds, profiles, nearness)

    best, best_merit = None, -np.inf
    for _ in range(_CANDIDATES):
        row = 0
        for other in range(_CANDIDATES):
            if nearness[other] > nearness[row]:
                row = other
        if nearness[row] == 0:
            break
        time_merit = 0.0 if math.isnan(expected_seconds) else _TIME_WEIGHT * math.log(nearness[row])
        if best_merit > _CONVINCING and time_merit < -2 * _TIME_WEIGHT:
            break
        nearness[row] = 0.0
        fit = _fit_peak(basis, traces, gated, profiles[row], typical_mz, slack_ppm, instrument, run, best_merit - time_merit)
        if fit.score + time_merit > best_merit:
            best, best_merit = fit, fit.score + time_merit
    return best
