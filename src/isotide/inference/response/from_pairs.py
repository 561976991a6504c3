"""What pairs of isotope traces say of the response: their ratio on the flanks of a peak must be that at its top."""

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information
from isotide.inference.response.posterior import NO_INFORMATION
from isotide.inference.robust_statistics import excess_scatter, variance_line
from isotide.records.response import KNOTS, Response, knot_sums
from isotide.signal.features.isotope_pairs import FRONT, TAIL, TOP, IsotopePairs

_LEAST_PAIRS = 10
# Neighbours that go unseen bend all pairs alike by about this much for each e-fold between top and flanks.
_COMMON_BEND_SD = 0.006
# So does this share of whatever scatters their bends beyond the noise.
_SHARED_EXCESS = 0.2
# The loss of the lowest peaks biases a log ratio by about this multiple of its variance in one scan.
_CENSORING_SD = 0.5
# A scan in which that variance is higher than this is left out.
_LARGEST_VARIANCE = 0.15
# The square of the z at which a pair has half its weight.
_HALF_WEIGHT = 4.0
# Pairs share their taller traces, and so are not quite independent.
_INDEPENDENT_SHARE = 0.7


def _noise(pairs: IsotopePairs, values: FloatArray) -> FloatArray:
    """The variance of a value in each scan, from how it changes to the next."""
    weakness, follows = (1 / pairs.expected).sum(axis=0), np.diff(pairs.part) == 0
    steps = np.diff(values)[follows] / np.sqrt(2)
    constant, slope = variance_line((weakness[1:] + weakness[:-1])[follows] / 2, steps, 1.0, 1.0)
    return np.asarray(constant + slope * weakness + 1e-6)


def pair_information(pairs: IsotopePairs, current: Response, shifts_in_time: bool) -> tuple[Information, int]:
    """Linearised at the current curve. Where isotopologues elute apart, the two flanks are weighted to cancel that."""
    count = int(pairs.part.max(initial=0)) // 3 + 1
    if count < _LEAST_PAIRS:
        return NO_INFORMATION, 0

    def sums(values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(pairs.part, values, 3 * count).reshape(count, 3) + 1e-30, dtype=float)

    precision = 1 / _noise(pairs, np.log(pairs.level[1] / pairs.level[0]))
    precision[precision < 1 / _LARGEST_VARIANCE] = 0
    ppm_precision, places = 1 / _noise(pairs, pairs.ppm), np.log(pairs.expected)
    weighted = (
        pairs.level * current.gain(pairs.level) / (pairs.expected[1] * current.gain(pairs.expected[1])) * precision
    )
    totals = np.array([sums(trace) for trace in weighted])
    log_ratio, variance, is_seen = np.log(totals[1] / totals[0]), 1 / sums(precision), sums(precision) > 1e-20
    # Were the design made from the measured heights, a curve that flattens all peaks would explain their noise away.
    taller, smaller = (
        knot_sums(pairs.part, 3 * count, place, precision).reshape(count, 3, -1) * variance[..., None]
        for place in places
    )
    log_slope = sums(precision * pairs.log_slope) * variance
    has_both = is_seen[:, FRONT] & is_seen[:, TAIL]
    front_share = variance[:, TAIL] / (variance[:, FRONT] + variance[:, TAIL])
    used = is_seen[:, TOP] & (is_seen[:, FRONT] | is_seen[:, TAIL])
    steepness = np.maximum(log_slope[:, FRONT] - log_slope[:, TAIL], 1e-9)
    if shifts_in_time:
        front_share, used = np.clip((log_slope[:, TOP] - log_slope[:, TAIL]) / steepness, 0, 1), used & has_both
    if used.sum() < _LEAST_PAIRS:
        return NO_INFORMATION, 0
    contrast = np.array([front_share, -np.ones(count), 1 - front_share]).T
    bend, bend_variance = (contrast * log_ratio).sum(axis=1), (contrast**2 * variance).sum(axis=1)
    slopes = np.einsum("pj,pjk->pk", contrast, smaller - taller)

    # A neighbour shows by lifting one flank, or by pulling the mass.
    skew, skew_variance = log_ratio[:, FRONT] - log_ratio[:, TAIL], variance[:, FRONT] + variance[:, TAIL]
    if shifts_in_time:
        skew_variance += (
            steepness * excess_scatter((skew / steepness)[used], (skew_variance / steepness**2)[used])
        ) ** 2
    ppm_weight = sums(ppm_precision)
    ppm = sums(ppm_precision * pairs.ppm) / ppm_weight
    moved = (ppm_weight * (ppm - np.average(ppm, 1, ppm_weight, keepdims=True)) ** 2).sum(axis=1)
    suspicion = moved + np.where(has_both, skew**2 / skew_variance, 1.0)
    clean = used / (1 + (suspicion / 5) ** 3)
    excess = excess_scatter(bend[clean > 0.5], bend_variance[clean > 0.5])
    bend_variance = bend_variance + excess**2
    weight = clean / bend_variance / (1 + (bend**2 / bend_variance / _HALF_WEIGHT) ** 2)
    fall = -(contrast * sums(precision * np.log(pairs.expected[1])) * variance).sum(axis=1)
    noisier = (contrast * sums((precision > 0).astype(float)) * variance).sum(axis=1)
    design = np.column_stack([-slopes, (_COMMON_BEND_SD + _SHARED_EXCESS * excess) * fall, _CENSORING_SD * noisier])
    normal = design.T * weight @ design * _INDEPENDENT_SHARE
    normal[[-2, -1], [-2, -1]] += 1
    score = design.T * weight @ (bend - slopes @ current.log_gain) * _INDEPENDENT_SHARE
    return Information(normal, score).of_first(len(KNOTS)), int((clean > 0.5).sum())
