"""What pairs of isotope traces say of the response: their ratio on the flanks of a peak must be that at its top.

A pair's *bend* is its log ratio on the flanks less that at the top. Bends show how the curve's slope changes with
height, and not the slope itself: raising every height to a power leaves them all 0.
"""

import numpy as np

from isotide.arrays import BoolArray, FloatArray
from isotide.inference.gaussian_priors import Information
from isotide.inference.response.posterior import NO_INFORMATION
from isotide.inference.robust_statistics import excess_scatter, variance_line
from isotide.records.response import KNOTS, Response, knot_sums
from isotide.signal.features.isotope_pairs import FRONT, TAIL, TOP, IsotopePairs

_LEAST_PAIRS = 10
# Neighbours that go unseen bend all pairs alike, by about this much for each e-fold between top and flanks.
_COMMON_BEND_SD = 0.006
# So does this share of whatever scatters their bends beyond the noise.
_SHARED_EXCESS = 0.2
# The loss of the lowest peaks biases a log ratio by about this multiple of its variance in one scan.
_CENSORING_SD = 0.5
# A scan in which that variance is higher than this is left out.
_LARGEST_VARIANCE = 0.15
# The chi-squared of the signs of a neighbour, and the squared z of a bend, at which a pair has half its weight.
_HALF_CLEAN, _HALF_WEIGHT = 5.0, 4.0
# Pairs share their taller traces, and so are not quite independent.
_INDEPENDENT_SHARE = 0.7


class PairEvidence:
    """Arrays are by scan, or by pair and FRONT, TOP or TAIL."""

    def __init__(self, pairs: IsotopePairs, shifts_in_time: bool) -> None:
        self.pairs, self.shifts_in_time = pairs, shifts_in_time
        self.count, self.clean = int(pairs.part.max(initial=0)) // 3 + 1, 0
        self._noise = self._variance_in_a_scan(np.log(pairs.level[1] / pairs.level[0]))
        precision = 1 / self._variance_in_a_scan(pairs.ppm)
        weight = self._sums(precision)
        ppm = self._sums(precision * pairs.ppm) / weight
        self._mass_chi_squared = (weight * (ppm - np.average(ppm, 1, weight, keepdims=True)) ** 2).sum(axis=1)

    def _sums(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.pairs.part, values, 3 * self.count).reshape(-1, 3) + 1e-30, dtype=float)

    def _variance_in_a_scan(self, values: FloatArray) -> FloatArray:
        """From how the values change from one scan to the next."""
        weakness, follows = (1 / self.pairs.expected).sum(axis=0), np.diff(self.pairs.part) == 0
        steps = np.diff(values)[follows] / np.sqrt(2)
        constant, slope = variance_line((weakness[1:] + weakness[:-1])[follows] / 2, steps, 1.0, 1.0)
        return np.asarray(constant + slope * weakness + 1e-6)

    def _expected(self, true: FloatArray, current: Response) -> FloatArray:
        """Each trace's true height as the scans on either side and the pair's ratio give it."""
        pair, both = self.pairs.part // 3, self.pairs.expected * current.gain(self.pairs.expected)
        half_ratio = np.sqrt(np.bincount(pair, true[1])[pair] / np.bincount(pair, true[0])[pair])
        return np.asarray(np.sqrt(both[0] * both[1]) * np.array([1 / half_ratio, half_ratio]))

    def information(self, current: Response) -> Information:
        """Linearised at the current curve."""
        if self.count < _LEAST_PAIRS:
            return NO_INFORMATION
        pairs, sums, true = self.pairs, self._sums, self.pairs.level * current.gain(self.pairs.level)
        expected = self._expected(true, current) / np.exp(current.log_gain[0])
        noise = self._noise * (1 + current.compression() * expected[0]) ** 2
        precision = (noise < _LARGEST_VARIANCE) / noise
        variance, log_ratio = 1 / sums(precision), np.log(sums(precision * true[1] / expected[1]))
        log_ratio -= np.log(sums(precision * true[0] / expected[1]))
        contrast, used, steepness = self._contrast(variance, sums(precision * pairs.log_slope) * variance)
        if used.sum() < _LEAST_PAIRS:
            return NO_INFORMATION
        bend, bend_variance = (contrast * log_ratio).sum(axis=1), (contrast**2 * variance).sum(axis=1)
        clean = used / (1 + (self._suspicion(log_ratio, variance, steepness, used) / _HALF_CLEAN) ** 3)
        excess = excess_scatter(bend[clean > 0.5], bend_variance[clean > 0.5])
        bend_variance, self.clean = bend_variance + excess**2, int((clean > 0.5).sum())
        weight = _INDEPENDENT_SHARE * clean / bend_variance / (1 + (bend**2 / bend_variance / _HALF_WEIGHT) ** 2)

        # Were these slopes made from the measured heights, a curve that flattens all peaks would explain away noise.
        shares = precision * (contrast * variance).ravel()[pairs.part]
        taller, smaller = (knot_sums(pairs.part // 3, self.count, each, shares) for each in current.place(expected))
        fall, noisier = (sums(shares * each).sum(axis=1) for each in (np.log(expected[1]), noise))
        biases = (_COMMON_BEND_SD + _SHARED_EXCESS * excess) * fall, _CENSORING_SD * noisier
        design = np.column_stack([taller - smaller, *biases])
        normal = design.T * weight @ design + np.diag(np.arange(design.shape[1]) >= len(KNOTS))
        score = design.T * weight @ (bend + (taller - smaller) @ current.log_gain)
        return Information(normal, score).of_first(len(KNOTS))

    def _contrast(self, variance: FloatArray, log_slope: FloatArray) -> tuple[FloatArray, BoolArray, FloatArray]:
        """The weights of the parts in a bend, which pairs have one, and how much faster the front rises than the tail.

        Where isotopologues elute apart, the two flanks are weighted so that this cancels.
        """
        is_seen, steepness = variance < 1e20, np.maximum(log_slope[:, FRONT] - log_slope[:, TAIL], 1e-9)
        front = variance[:, TAIL] / (variance[:, FRONT] + variance[:, TAIL])
        used = is_seen[:, TOP] & (is_seen[:, FRONT] | is_seen[:, TAIL])
        if self.shifts_in_time:
            front = np.clip((log_slope[:, TOP] - log_slope[:, TAIL]) / steepness, 0, 1)
            used &= is_seen[:, FRONT] & is_seen[:, TAIL]
        return np.array([front, -np.ones(self.count), 1 - front]).T, used, steepness

    def _suspicion(
        self, log_ratio: FloatArray, variance: FloatArray, steepness: FloatArray, used: BoolArray
    ) -> FloatArray:
        """A neighbour shows by lifting one flank, or by pulling the mass. This is the chi-squared of both."""
        skew, skew_variance = log_ratio[:, FRONT] - log_ratio[:, TAIL], variance[:, FRONT] + variance[:, TAIL]
        if self.shifts_in_time:
            shift_seconds = excess_scatter((skew / steepness)[used], (skew_variance / steepness**2)[used])
            skew_variance += (steepness * shift_seconds) ** 2
        return np.asarray(self._mass_chi_squared + np.where(skew_variance < 1e20, skew**2 / skew_variance, 1.0))
