"""The interval of a labelled fraction: its profile likelihood, and the errors that whole populations share."""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import inner_kernel, kernel, light_kernel
from isotide.inference.mixture.model import (
    FREE_FRACTION,
    SPREAD,
    Model,
    Problem,
    channel_weight,
    climb,
    copy_model,
    fill_patterns,
    labelled_fraction,
)
from isotide.records.envelope import Traces

# Half the 95% point of chi-squared with one degree of freedom.
_DROP = 1.92
_FIRST_STEP = 0.008
# A neighbour on one flank biases the whole peak by about half of the difference between the halves.
_DRIFT_WEIGHT = 0.5
_COVERED_WEIGHT = 0.1


@light_kernel
def _set_fraction(model: Model, fraction: float) -> None:
    values, labelled = model.values, 0.0
    for i in range(2, values.size, 2):
        labelled += values[i]
    total = labelled + values[0]
    values[0] = total * (1 - fraction)
    for i in range(2, values.size, 2):
        values[i] = total * fraction * (values[i] / labelled if labelled > 0 else 2 / (values.size - 2))


@kernel
def fraction_interval(problem: Problem, model: Model, dispersion: float) -> tuple[float, float]:
    """The fractions whose best fit is within ``1.92 * dispersion`` of the maximum, with all else free to adjust.

    If the walk finds a better maximum, the model is moved there.
    """
    populations, drop = model.values.size // 2 - 1, _DROP * dispersion
    limits = np.zeros(2)
    for attempt in range(3):
        top = climb(problem, model, FREE_FRACTION)[0]
        estimate, moved = labelled_fraction(model.values), False
        for side in range(2):
            direction, walker = 2 * side - 1, copy_model(model, populations)
            limits[side] = previous = estimate
            distance, previous_root, root = _FIRST_STEP, 0.0, 0.0
            while previous != side and root <= 1 and not moved:
                fraction = min(max(estimate + direction * distance, 0.0), 1.0)
                _set_fraction(walker, fraction)
                loss = top - climb(problem, walker, fraction)[0]
                if loss < -0.5 and attempt < 2:
                    for i in range(model.values.size):
                        model.values[i] = walker.values[i]
                    moved = True
                # The root of the loss is linear in the fraction where the likelihood is Gaussian.
                root = math.sqrt(max(loss, 0.0) / drop)
                if root <= 1:
                    limits[side] = fraction
                else:
                    limits[side] = previous + (fraction - previous) * (1 - previous_root) / (root - previous_root)
                previous, previous_root, distance = fraction, root, distance * 2.5
        if not moved:
            break
    return limits[0], limits[1]


@inner_kernel
def shared_error(
    traces: Traces,
    profile: FloatArray,
    natural_part: FloatArray,
    fitted: FloatArray,
    trust: FloatArray,
    height: FloatArray,
) -> float:
    """The sd of ``log(labelled / natural)`` from neighbours that lie under a whole population.

    The likelihood takes channels as independent, and so misses these. They show in two ways: the ratio differs
    between the two halves of the peak, and some of the population's other channels are covered.
    """
    total = 0.0
    for level in profile:
        total += level
    # Rows: seen and expected in each half, the trusted amount and the whole amount. Columns: natural and labelled.
    sums = np.zeros((6, 2))
    for c in range(1, fitted.size):
        if fitted[c] < 1e-3:
            continue
        natural_share, passed = natural_part[c] / fitted[c], 0.0
        for population in range(2):
            share = 1 - natural_share if population else natural_share
            sums[4, population] += share * fitted[c] * trust[c]
            sums[5, population] += share * fitted[c]
        for scan in range(profile.size):
            half, expected = 2 * (passed + profile[scan] / 2 > total / 2), height[c] * profile[scan]
            passed += profile[scan]
            if traces.intensity[c, scan] > 0 and expected > 2 * traces.floor[scan]:
                for population in range(2):
                    weight = trust[c] * (1 - natural_share if population else natural_share) ** 2
                    sums[half, population] += weight * min(traces.intensity[c, scan], 2 * expected)
                    sums[half + 1, population] += weight * expected
    drift = covered = 0.0
    for population in range(2):
        covered = max(covered, 1 - sums[4, population] / sums[5, population] if sums[5, population] > 0 else 0.0)
        if sums[1, population] > 0 and sums[3, population] > 0:
            change = sums[0, population] * sums[3, population] / (sums[1, population] * sums[2, population])
            drift += math.log(change) * (2 * population - 1)
    return math.hypot(_DRIFT_WEIGHT * drift, _COVERED_WEIGHT * covered)


@light_kernel
def widen(fraction: float, low: float, high: float, log_ratio_sd: float) -> tuple[float, float]:
    """Add an error in ``log(f / (1 - f))`` to an interval, in quadrature."""
    factor = math.exp(math.sqrt(2 * _DROP) * min(log_ratio_sd, 3.0))
    below = fraction - fraction / (fraction + (1 - fraction) * factor)
    above = fraction * factor / (fraction * factor + 1 - fraction) - fraction
    low = max(0.0, fraction - math.sqrt((fraction - low) ** 2 + below**2)) if low > 0 else 0.0
    return low, min(1.0, fraction + math.sqrt((high - fraction) ** 2 + above**2))


@inner_kernel
def unclipped_fraction(problem: Problem, model: Model, fitted: FloatArray, sensitivity: FloatArray) -> float:
    """The fraction if the amounts could be negative, by one least-squares step from the fit.

    Unlike the clipped one it is unbiased at 0 and 1. Also writes each channel's ``df / d ln(height)``.
    """
    fraction, values = labelled_fraction(model.values), model.values
    patterns, weights = np.zeros((values.size, fitted.size)), np.zeros(fitted.size)
    fill_patterns(problem, values, patterns)
    # The envelope is total * (shape + change in f * difference).
    difference, total = patterns[SPREAD], 0.0
    for i in range(0, values.size, 2):
        total += values[i]
    shape_shape = shape_difference = difference_difference = 1e-300
    for c in range(1, fitted.size):
        labelled = (fitted[c] - values[0] * patterns[0, c]) / (total * fraction) if fraction > 1e-6 else patterns[2, c]
        difference[c], weights[c] = total * (labelled - patterns[0, c]), channel_weight(problem, c, fitted[c])
        shape_shape += weights[c] * fitted[c] ** 2
        shape_difference += weights[c] * fitted[c] * difference[c]
        difference_difference += weights[c] * difference[c] ** 2
    information, step = max(difference_difference - shape_difference**2 / shape_shape, 1.0), 0.0
    for c in range(1, fitted.size):
        pull = weights[c] * (difference[c] - fitted[c] * shape_difference / shape_shape) / information
        sensitivity[c], step = pull * fitted[c], step + pull * (problem.height[c] - fitted[c])
    is_clipped = (fraction < 1e-9 and step < 0) or (fraction > 1 - 1e-9 and step > 0)
    return fraction + step * is_clipped
