"""The most probable outcomes of a product of independent factors.

The factors are joined into two sorted lists, each far shorter than their product. The outcomes between two depths are
then, for each entry of one list, a run of the other. So they can be counted without being made, and made in bulk.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import kernel
from isotide.theory.multinomial import Factor, TooMany

MAX_OUTCOMES = 50_000_000
_FIRST_BAND = 100
# Bands grow this fast, so that all the work so far stays in proportion to what has been taken.
_BAND_GROWTH = 2.0
# Coverage is tested with this allowance for rounding in a long sum.
_ROUNDING = 1e-14
_SMALL_BAND = 300


class _List(NamedTuple):
    """Outcomes of some of the factors, in order of depth."""

    depth: FloatArray
    value: FloatArray
    rows: dict[int, IntArray]
    """For each factor, the row of its counts."""


class Selected(NamedTuple):
    intensity: FloatArray
    """Probability over that of the top outcome."""
    value: FloatArray
    counts: list[IntArray]
    """For each factor, if they were asked for."""


@kernel
def _run_ends(outer: FloatArray, inner: FloatArray, depth: float) -> IntArray:
    """For each outer entry, how many inner ones keep the pair within the depth."""
    ends, end = np.zeros(outer.size, dtype=np.int64), inner.size
    for i in range(outer.size):
        while end and outer[i] + inner[end - 1] > depth:
            end -= 1
        if not end:
            break
        ends[i] = end
    return ends


@kernel
def _fill_runs(outer: FloatArray, inner: FloatArray, ends: IntArray, multiply: bool, into: FloatArray) -> None:
    at = 0
    for i in range(outer.size):
        run, own = into[at:], outer[i]
        if multiply:
            for j in range(ends[i]):
                run[j] = own * inner[j]
        else:
            for j in range(ends[i]):
                run[j] = own + inner[j]
        at += ends[i]


def _pairs(outer: _List, inner: _List, starts: IntArray | int, ends: IntArray, with_rows: bool) -> _List:
    lengths = ends - starts
    total = int(lengths.sum())
    if total > MAX_OUTCOMES:
        raise TooMany(total)
    i = np.repeat(np.arange(len(ends)), lengths)
    j = np.arange(total) - np.repeat(np.cumsum(lengths) - ends, lengths)
    depth = outer.depth[i] + inner.depth[j]
    order = np.argsort(depth)
    i, j = i[order], j[order]
    sides = ((outer, i), (inner, j)) if with_rows else ()
    rows = {factor: own[chosen] for side, chosen in sides for factor, own in side.rows.items()}
    return _List(depth[order], outer.value[i] + inner.value[j], rows)


class _Lists:
    """The two lists that hold every outcome down to ``depth``."""

    def __init__(self, selection: "Selection", depth: float, with_counts: bool) -> None:
        self.depth, self.with_counts, self.counts = depth, with_counts, []
        lists = []
        for number, (factor, values) in enumerate(zip(selection.factors, selection.values, strict=True)):
            depths, counts = factor.within(depth)
            self.counts.append(counts)
            lists.append(_List(depths, (counts * values).sum(axis=1), {number: np.arange(len(depths))}))
        while len(lists) < 2:
            lists.append(_List(np.zeros(1), np.zeros(1), {}))
        lists.sort(key=lambda each: -len(each.depth))
        sides = lists[:2]
        for each in lists[2:]:
            shorter = int(len(sides[1].depth) <= len(sides[0].depth))
            ends = _run_ends(each.depth, sides[shorter].depth, depth)
            sides[shorter] = _pairs(each, sides[shorter], 0, ends, with_counts)
        self.outer, self.inner = sorted(sides, key=lambda each: len(each.depth))

    def ends(self, depth: float) -> IntArray:
        return _run_ends(self.outer.depth, self.inner.depth, depth)

    def count(self, depth: float) -> int:
        return int(self.ends(depth).sum())

    def between(self, above: float, depth: float) -> Selected:
        """The outcomes deeper than ``above`` and down to ``depth``, in order."""
        band = _pairs(self.outer, self.inner, self.ends(above), self.ends(depth), self.with_counts)
        counts = [own[band.rows[number]] for number, own in enumerate(self.counts)] if self.with_counts else []
        # The exponential may be out in its last digit, which must not upset the order.
        return Selected(np.minimum.accumulate(np.exp(-band.depth)), band.value, counts)

    def bracket(self, measure: Callable[[IntArray], float], wanted: float, low: float = -1e-300) -> tuple[float, float]:
        """Depths with few outcomes between them, at which ``measure`` of the runs misses and reaches ``wanted``."""
        high = self.depth
        low_count, high_count = self.count(low), self.count(high)
        while high_count - low_count > _SMALL_BAND + high_count // 300 and high - low > 1e-12 * max(high, 1):
            ends = self.ends((low + high) / 2)
            if measure(ends) < wanted:
                low, low_count = (low + high) / 2, int(ends.sum())
            else:
                high, high_count = (low + high) / 2, int(ends.sum())
        return low, high


class Selection:
    """An outcome's value is the sum over factors of ``counts @ values``, such as a mass."""

    def __init__(self, factors: Sequence[Factor], values: Sequence[FloatArray]) -> None:
        self.factors, self.values = factors, values
        self.log_top = math.fsum(factor.log_top for factor in factors)
        self._deepest = sum(factor.deepest for factor in factors) * (1 + 1e-9) + 1e-6
        self._half_dimensions = max(sum(factor.dimensions for factor in factors) / 2, 0.5)

    def _log_count(self, depth: float) -> float:
        """About how many outcomes lie within a depth: the volume of that ellipsoid of a normal distribution."""
        half = self._half_dimensions
        return half * math.log(max(min(depth, self._deepest), 1e-300)) - math.lgamma(half + 1) - self.log_top

    def _lists(self, depth: float, with_counts: bool, most: int = MAX_OUTCOMES) -> _Lists:
        expected = math.exp(min(self._log_count(depth), 700))
        # The estimate is poor where the ellipsoid is cut by counts of 0, as it is for small molecules and deep tails.
        if expected > 3 * most and -self.log_top > 1.5 * self._half_dimensions + math.log(1e3):
            raise TooMany(expected)
        try:
            return _Lists(self, depth, with_counts)
        except TooMany as error:
            raise TooMany(max(error.args[0], expected)) from None

    def _holding(self, count: int, with_counts: bool, at_least: float = 0.0, at_most: float = math.inf) -> _Lists:
        """Lists that hold this many outcomes, or all down to ``at_most``."""
        half, at_most = self._half_dimensions, min(at_most, self._deepest)
        depth = max(
            at_least, 0.7 * math.exp(min((math.log(count) - self._log_count(1.0)) / half, math.log(4 * half))), 1e-9
        )
        while True:
            lists = self._lists(min(depth, at_most), with_counts)
            held = lists.count(lists.depth)
            if held >= count or depth >= at_most:
                return lists
            depth *= min(max((1.2 * count / held) ** (0.8 / half), 1.03), 2.0)

    def bands(self, depth: float, with_counts: bool) -> Iterator[Selected]:
        """Every outcome down to a depth, most probable first, in ever larger bands."""
        above, taken, least = -1.0, 0, 1.0
        while above < min(depth, self._deepest):
            wanted = int(_BAND_GROWTH * taken) + _FIRST_BAND
            lists = self._holding(wanted, with_counts, 1.03 * above, depth)
            stop = lists.bracket(np.sum, wanted, max(above, -1e-300))[1]
            band = lists.between(above, stop)
            if len(band.intensity):
                np.minimum(band.intensity, least, out=band.intensity)
                least = band.intensity[-1]
                yield band
            above, taken = stop, taken + len(band.intensity)

    def top(self, count: int) -> Selected:
        lists = self._holding(min(count, MAX_OUTCOMES + 1), False)
        found = lists.between(-1.0, lists.bracket(np.sum, count)[1])
        return Selected(found.intensity[:count], found.value[:count], [])

    def within(self, depth: float) -> Selected:
        return self._lists(min(depth, self._deepest), False).between(-1.0, depth)

    def covering(self, coverage: float, most: int = MAX_OUTCOMES) -> tuple[FloatArray, FloatArray]:
        """The probabilities and values of the fewest outcomes that sum to the coverage, in no order."""
        if coverage >= 1:
            found = self.within(math.inf)
            return found.intensity * math.exp(self.log_top), found.value
        # Twice the depth is about chi-squared; this is Wilson and Hilferty's quantile.
        half, z = self._half_dimensions, NormalDist().inv_cdf(max(coverage, 1e-3))
        depth = (
            half
            * max(1 - 1 / (9 * half) + z / math.sqrt(9 * half), 0.1) ** 3
            * min(1.0, (1e3 * coverage) ** (1 / half))
        )
        while True:
            lists = self._lists(min(depth := 1.08 * depth, self._deepest), False, most)
            outer, inner = np.exp(self.log_top - lists.outer.depth), np.exp(-lists.inner.depth)
            cumulative = np.concatenate(([0.0], np.cumsum(inner)))

            def covered(ends: IntArray, outer: FloatArray = outer, cumulative: FloatArray = cumulative) -> float:
                return float((outer * cumulative[ends]).sum())

            share = covered(lists.ends(lists.depth))
            if share >= coverage - _ROUNDING or depth >= self._deepest:
                break
            depth += min(math.log((1 - share) / (1 - coverage)), depth) if share > 0.5 else 0.0
        low, high = lists.bracket(covered, coverage - _ROUNDING)
        ends, band = lists.ends(low), lists.between(low, high)
        edge = band.intensity * math.exp(self.log_top)
        needed = min(int(np.searchsorted(np.cumsum(edge), coverage - _ROUNDING - covered(ends))) + 1, len(edge))
        inside = int(ends.sum())
        if inside + needed > most:
            raise TooMany(inside + needed)
        probability, value = np.empty((2, inside + needed))
        _fill_runs(outer, inner, ends, True, probability)
        _fill_runs(lists.outer.value, lists.inner.value, ends, False, value)
        probability[inside:], value[inside:] = edge[:needed], band.value[:needed]
        return probability, value
