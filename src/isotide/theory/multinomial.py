"""The most probable outcomes of one multinomial distribution, or of several whose counts are added.

An outcome's *depth* is the log of the top outcome's probability over its own.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import kernel

MAX_FACTOR_OUTCOMES = 5_000_000
# Depths are rounded to multiples of this, so that their sums do not depend on the order of adding.
_DEPTH_UNIT = 2.0**-43
# Terms this much deeper than a sum do not change it.
_POOLING_MARGIN = 33.0


class TooMany(Exception):
    """There are more outcomes than the limit; ``args[0]`` is about how many."""


class Factor(Protocol):
    log_top: float
    deepest: float
    dimensions: float
    """About how many of its counts vary."""

    def within(self, depth: float) -> tuple[FloatArray, IntArray]:
        """The depths, ascending, and the counts of the outcomes that are no deeper than this."""


@kernel
def _spread_from_mode(mode: IntArray, log_p: FloatArray, limit: float, most: int) -> tuple[FloatArray, IntArray]:
    """Every outcome within a depth, found by moving one trial at a time away from the mode.

    Such a move never raises the probability. Taking the categories that gain, and those that lose, in ascending order
    reaches each outcome by one path. The last two columns of a row are the latest to gain and to lose.
    """
    size = mode.size
    depths, rows = np.zeros(64), np.zeros((64, size + 2), dtype=np.int64)
    for i in range(size):
        rows[0, i] = mode[i]
    done, found = 0, 1
    while done < found <= most:
        if found + size * size > depths.size:
            more_depths = np.empty(2 * depths.size + size * size)
            more_rows = np.empty((more_depths.size, size + 2), dtype=np.int64)
            for at in range(found):
                more_depths[at] = depths[at]
                for column in range(size + 2):
                    more_rows[at, column] = rows[at, column]
            depths, rows = more_depths, more_rows
        for gains in range(rows[done, size], size):
            for loses in range(rows[done, size + 1], size):
                if gains != loses and rows[done, gains] >= mode[gains] and 0 < rows[done, loses] <= mode[loses]:
                    drop = math.log((rows[done, gains] + 1) / rows[done, loses]) + log_p[loses] - log_p[gains]
                    if depths[done] + drop <= limit:
                        depths[found] = depths[done] + max(drop, 0.0)
                        for i in range(size):
                            rows[found, i] = rows[done, i] + (i == gains) - (i == loses)
                        rows[found, size], rows[found, size + 1] = gains, loses
                        found += 1
        done += 1
    return depths[:found], rows[:found]


def _stirling_remainder(count: int) -> float:
    """``log(n!) - (n log n - n)``, without the cancellation of computing it that way."""
    if count < 30:
        return math.lgamma(count + 1) - (count * math.log(count) - count if count else 0.0)
    inverse = 1 / count**2
    return (
        0.5 * math.log(2 * math.pi * count)
        + (1 / 12 - (1 / 360 - (1 / 1260 - inverse / 1680) * inverse) * inverse) / count
    )


def _mode(trials: int, p: Sequence[float]) -> list[int]:
    counts = [int(trials * each * (1 - 1e-12)) for each in p]
    for _ in range(trials - sum(counts)):
        counts[max(range(len(p)), key=lambda i: p[i] / (counts[i] + 1))] += 1
    return counts


def _in_order(depths: FloatArray, counts: IntArray) -> tuple[FloatArray, IntArray]:
    order = np.argsort(depths)
    return np.rint(depths[order] * (1 / _DEPTH_UNIT)) * _DEPTH_UNIT, counts[order]


class Multinomial:
    """``P(x) = n! prod(p[i] ** x[i] / x[i]!)``."""

    def __init__(self, trials: int, probabilities: Sequence[float]) -> None:
        self._width = len(probabilities)
        self._possible = [i for i, each in enumerate(probabilities) if each > 0]
        p = [probabilities[i] for i in self._possible]
        mode = _mode(trials, p)
        self._mode, self._log_p = np.array(mode, dtype=np.int64), np.log(p)
        self.log_top = _stirling_remainder(trials)
        for count, each in zip(mode, p, strict=True):
            excess = count - trials * each
            self.log_top -= (
                _stirling_remainder(count) + (count and count * math.log1p(excess / (trials * each))) - excess
            )
        self.deepest = max(0.0, self.log_top - trials * math.log(min(p)))
        self.dimensions = sum(min(1.0, (trials * each) ** 0.4) for each in sorted(p)[:-1])

    def within(self, depth: float) -> tuple[FloatArray, IntArray]:
        depths, rows = _spread_from_mode(self._mode, self._log_p, depth + 1e-9, MAX_FACTOR_OUTCOMES)
        if len(depths) > MAX_FACTOR_OUTCOMES:
            raise TooMany(len(depths))
        counts = rows[:, :-2]
        if len(self._possible) < self._width:
            counts = np.zeros((len(depths), self._width), dtype=np.int64)
            counts[:, self._possible] = rows[:, :-2]
        return _in_order(depths, counts)


class Pooled:
    """Two factors over the same categories, of which only the summed counts can be seen."""

    def __init__(self, first: Factor, second: Factor) -> None:
        self._first, self._second = first, second
        self._shift = float(self._sums(0.0)[0].min())
        self.log_top = first.log_top + second.log_top - self._shift
        self.deepest = first.deepest + second.deepest - self._shift
        self.dimensions = max(first.dimensions, second.dimensions)

    def _sums(self, depth: float) -> tuple[FloatArray, IntArray]:
        (first, first_counts), (second, second_counts) = (
            factor.within(depth + _POOLING_MARGIN) for factor in (self._first, self._second)
        )
        partners = np.searchsorted(second, depth + _POOLING_MARGIN - first, side="right")
        if partners.sum() > MAX_FACTOR_OUTCOMES:
            raise TooMany(partners.sum())
        i = np.repeat(np.arange(len(first)), partners)
        j = np.arange(len(i)) - np.repeat(np.cumsum(partners) - partners, partners)
        counts, depths = first_counts[i] + second_counts[j], first[i] + second[j]
        order = np.lexsort((depths, *counts.T))
        counts, depths = counts[order], depths[order]
        is_new = np.r_[True, (counts[1:] != counts[:-1]).any(axis=1)]
        starts = np.flatnonzero(is_new)
        shallowest = depths[starts]
        return shallowest - np.log(np.add.reduceat(np.exp(shallowest[np.cumsum(is_new) - 1] - depths), starts)), counts[
            starts
        ]

    def within(self, depth: float) -> tuple[FloatArray, IntArray]:
        depths, counts = self._sums(depth)
        depths = np.maximum(depths - self._shift, 0.0)
        depths[depths.argmin()] = 0.0
        kept = depths <= depth + 1e-9
        return _in_order(depths[kept], counts[kept])
