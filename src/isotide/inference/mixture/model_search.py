"""Which populations an envelope holds: the run's, or others if its own data insist."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, inner_kernel, kernel
from isotide.inference.mixture.model import (
    FREE_FRACTION,
    SPREAD,
    Model,
    Problem,
    climb,
    copy_model,
    evidence,
    fill_patterns,
    likelihood_ratio,
    new_model,
    residual_z,
)
from isotide.records.calibration import RunLabel

# What each addition to the model must gain in log likelihood.
LABEL_PENALTY = 8.0
_SPREAD_PENALTY = 5.0
_SECOND_POPULATION_PENALTY = 16.0
_ANCHORS = 3
# Humps this many standard deviations apart can be told from each other.
RESOLVED = 2.5
# Populations overlap where more than this share of the labelled molecules hold no labelled atom.
OVERLAP = 0.03
# The spread from which broad populations are sought, in units that double a binomial's variance.
_BROAD = 2.0


@kernel
def hump_distance(first: float, second: float, sites: int) -> float:
    """The distance between two enrichments in binomial standard deviations: ``2 sqrt(N) |asin √a - asin √b|``."""
    return 2 * math.sqrt(sites) * abs(math.asin(math.sqrt(first)) - math.asin(math.sqrt(second)))


@inner_kernel
def _anchors(problem: Problem, pattern: FloatArray) -> FloatArray:
    """The channels that say most about a population's amount, best first; 0 where there are no more."""
    chosen, ranks = np.zeros(_ANCHORS + 1), np.zeros(_ANCHORS + 1)
    for c in range(1, pattern.size):
        if problem.own_odds[c] > 0 and pattern[c] > 1e-3:
            rank, at = pattern[c] * problem.own_odds[c] / (problem.own_odds[c] + 30), _ANCHORS
            while at > 0 and ranks[at - 1] < rank:
                chosen[at], ranks[at] = chosen[at - 1], ranks[at - 1]
                at -= 1
            chosen[at], ranks[at] = c, rank
    chosen[_ANCHORS] = 0
    return chosen


@inner_kernel
def seed_amounts(problem: Problem, values: FloatArray, first: int, second: int) -> float:
    """Set two amounts so that the model passes through a pair of channels, choosing the pair with most evidence.

    Least squares would start from a compromise with the neighbours; this starts from channels that agree.
    """
    patterns, fitted = np.zeros((values.size, problem.height.size)), np.zeros(problem.height.size)
    fill_patterns(problem, values, patterns)
    values[first] = values[second] = 0.0
    best, best_first, best_second = evidence(problem, values, patterns, fitted), 0.0, 0.0
    rest = np.zeros(fitted.size)
    for c in range(fitted.size):
        rest[c] = problem.height[c] - fitted[c]
    p, q = patterns[first], patterns[second]
    first_anchors, second_anchors = _anchors(problem, p), _anchors(problem, q)
    for i in range(_ANCHORS + 1):
        for j in range(_ANCHORS + 1):
            c, d = int(first_anchors[i]), int(second_anchors[j])
            if (c == 0 and i < _ANCHORS) or (d == 0 and j < _ANCHORS) or c == d:
                continue
            if c and d:
                determinant = p[c] * q[d] - p[d] * q[c]
                a, b = (rest[c] * q[d] - rest[d] * q[c]) / determinant, (p[c] * rest[d] - p[d] * rest[c]) / determinant
            else:
                a, b = rest[c] / p[c] if c else 0.0, rest[d] / q[d] if d else 0.0
            if 0 <= a < np.inf and 0 <= b < np.inf:
                values[second] = b
                values[first] = a if first != second else a + b
                score = evidence(problem, values, patterns, fitted)
                if score > best:
                    best, best_first, best_second = score, values[first], values[second]
    values[first], values[second] = best_first, best_second
    return best


@inner_kernel
def fit_run_model(problem: Problem, run: RunLabel) -> tuple[Model, float]:
    """The fit with the run's populations, each free to move as far as it does between the run's molecules."""
    natural = problem.basis.natural_abundance
    # A population that could slide down to natural abundance would make every fraction fit.
    model = new_model(run.populations, min(run.enrichment, natural + (run.enrichment - natural) / 3))
    if run.populations:
        model.prior_mean[SPREAD], model.prior_sd[SPREAD] = run.spread, run.spread_sd
        model.prior_mean[3], model.prior_sd[3] = run.enrichment, run.enrichment_sd
    if run.populations > 1:
        model.prior_mean[5], model.prior_sd[5] = run.second_enrichment, run.second_enrichment_sd
    for i in range(model.values.size):
        model.values[i] = model.prior_mean[i]
    seed_amounts(problem, model.values, any_int(0), 2 * run.populations)
    if run.populations > 1:
        seed_amounts(problem, model.values, any_int(0), any_int(2))
    return model, climb(problem, model, FREE_FRACTION)[0]


@inner_kernel
def _place_population(problem: Problem, start: Model, population: int, spread: float) -> tuple[Model, float, float]:
    """Try one population across all enrichments, and climb from the two best places."""
    natural, sites = problem.basis.natural_abundance, problem.basis.sites
    # Even steps in this angle are even in units of a binomial's standard deviation.
    steps = int(4 + 3 * math.sqrt(sites / (1 + sites * spread)))
    scores, seeds = np.zeros(steps), np.zeros((steps, start.values.size))
    for step in range(steps):
        values = seeds[step]
        for i in range(values.size):
            values[i] = start.values[i]
        values[SPREAD] = spread
        values[2 * population + 1] = natural + (1 - natural) * math.sin(math.pi / 2 * (step + 0.7) / steps) ** 2
        scores[step] = seed_amounts(problem, values, any_int(0), 2 * population)
    best, best_score, best_error = start, -np.inf, np.nan
    for _ in range(2):
        top = 0
        for step in range(steps):
            if scores[step] > scores[top]:
                top = step
        scores[top] = -np.inf
        model = copy_model(start, start.values.size // 2 - 1)
        for i in range(model.values.size):
            model.values[i] = seeds[top, i]
        score, error = climb(problem, model, FREE_FRACTION)
        if score > best_score:
            best, best_score, best_error = model, score, error
    return best, best_score, best_error


@inner_kernel
def attainable_gain(problem: Problem, model: Model) -> float:
    """The evidence that a better model could still gain, in the channels that this one clearly misses."""
    patterns, fitted = np.zeros((model.values.size, problem.height.size)), np.zeros(problem.height.size)
    fill_patterns(problem, model.values, patterns)
    evidence(problem, model.values, patterns, fitted)
    total = 0.0
    for c in range(1, fitted.size):
        z = residual_z(problem, c, fitted[c])
        if abs(z) > 2:
            total += math.log((problem.own_odds[c] + 1) / likelihood_ratio(problem.own_odds[c], z))
    return total


@inner_kernel
def fit_own_model(problem: Problem) -> tuple[Model, float, float]:
    """The best of one labelled population, a broad one and two, with no help from the run.

    Returns the model, its evidence less the penalties of its additions, and the standard error of its enrichment.
    """
    natural, sites = problem.basis.natural_abundance, problem.basis.sites
    one = any_int(1)
    start = new_model(one, natural + 0.02 / sites)
    single, best_score, best_error = _place_population(problem, start, one, 0.0)
    best, attainable = single, attainable_gain(problem, single)
    # With few sites the additions would have as many unknowns as the envelope has independent channels.
    if sites >= 3 and attainable > _SPREAD_PENALTY / 2:
        start.prior_sd[SPREAD] = np.inf
        broad, score, error = _place_population(problem, start, one, _BROAD / sites)
        if score - _SPREAD_PENALTY > best_score:
            best, best_score, best_error = broad, score - _SPREAD_PENALTY, error
    if sites >= 4 and attainable > _SECOND_POPULATION_PENALTY and attainable_gain(problem, best) > _SPREAD_PENALTY:
        double, score, error = _place_population(problem, copy_model(single, one + 1), one + 1, 0.0)
        values = double.values
        # Two humps that are not resolved are one broad hump.
        apart = hump_distance(values[3], values[5], sites)
        if score - _SECOND_POPULATION_PENALTY > best_score and apart > RESOLVED and min(values[2], values[4]) > 0:
            if values[3] > values[5]:
                values[2], values[3], values[4], values[5] = values[4], values[5], values[2], values[3]
            best, best_score, best_error = double, score - _SECOND_POPULATION_PENALTY, error
    return best, best_score, best_error
