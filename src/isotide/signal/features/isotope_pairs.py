"""Pairs of co-eluting isotope traces, of any compound. Their true ratio holds as their peak rises and falls."""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.records.scan import ScanBlock
from isotide.signal.features.tracing import LEAST_SCANS, find_features

# One to three neutrons apart, at the charges 1 to 4.
_SPACINGS = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1, 3 / 2, 2, 3])
# From 15N's step to deuterium's.
_STEP_MASSES = (0.9970, 1.0063)
_TOLERANCE_PPM = 15.0
# Below this height over the floor, only the peaks that came out high are recorded.
_LEAST_LEVEL = 2.5
_LEAST_RATIO = 1.3
# A long peak is sampled in this many scans.
_MOST_SCANS = 48
# The top of a peak lies above this share of its height, and its flanks above the second.
_TOP, _FOOT = 0.6, 0.04
_ABOVE_BACKGROUND, _MOST_AT_ONE_MZ = 120.0, 8
FRONT, TOP, TAIL = range(3)


class IsotopePairs(NamedTuple):
    """A row for each scan of each pair."""

    part: IntArray
    """Three times the number of the pair, plus FRONT, TOP or TAIL."""
    level: FloatArray
    """The taller and the smaller trace, over the floor."""
    expected: FloatArray
    """The same, as the scans on either side give them. These have none of this scan's noise."""
    ppm: FloatArray
    """How far the distance between the two peaks is from its usual one."""
    log_slope: FloatArray
    """How fast the logarithm of the peak changes, per second."""


def find_pairs(block: ScanBlock, most_pairs: int) -> IsotopePairs:
    features = find_features(block, _TOLERANCE_PPM, LEAST_SCANS, 1.5 * _LEAST_LEVEL)
    features = features[np.argsort(features[:, 0], kind="stable")]
    taller, smaller = _partners(features, block.rt_seconds)
    # Weak traces are by far the most common, and the curve is needed at every height.
    chosen = _even_in(np.log(features[taller, 2]), most_pairs)
    mz, first, last = features[np.array([taller, smaller])[:, chosen], 0], *features[taller[chosen], 3:].T.astype(int)
    scans = first[:, None] + np.arange(_MOST_SCANS) * (1 + (last - first) // _MOST_SCANS)[:, None]
    inside, scans = scans <= last[:, None], np.minimum(scans, last[:, None])
    intensity, ppm = np.zeros((2, 2, *scans.shape))
    intensity[:, inside], ppm[:, inside] = _peaks(block, scans[inside], np.repeat(mz, inside.sum(axis=1), axis=1))

    # Both traces count alike, so that two molecules of different widths seem as often to bend one way as the other.
    floor, seconds = block.floor[scans], block.rt_seconds[scans]
    both, around = np.sqrt(intensity[0] * np.maximum(intensity[1], 0.7 * floor)), np.zeros(scans.shape)
    around[:, 1:-1] = np.sqrt(both[:, :-2] * both[:, 2:])
    height = around / np.maximum(around.max(axis=1, keepdims=True), 1e-30)
    ratio = intensity[1].sum(axis=1) / np.maximum(intensity[0].sum(axis=1), 1e-30)
    expected = np.sqrt(ratio[:, None]) * around / floor
    used = (height > _FOOT) & (expected > _LEAST_LEVEL) & (intensity > 0).all(axis=0)
    pair, at = np.nonzero(used)
    part = np.where(height[used] >= _TOP, TOP, np.where(at < height.argmax(axis=1)[pair], FRONT, TAIL))
    rise = np.log(both[pair, at + 1] / both[pair, at - 1])
    return IsotopePairs(
        3 * pair + part,
        intensity[:, used] / floor[used],
        np.array([expected[used] / ratio[pair], expected[used]]),
        (ppm[1] - ppm[0])[used],
        rise / np.maximum(seconds[pair, at + 1] - seconds[pair, at - 1], 1e-3),
    )


def dominant_peaks(block: ScanBlock) -> ScanBlock:
    """Of a run with ion mobility: those well above its background, and with no taller one at their m/z."""
    kept = np.flatnonzero(block.intensity > np.repeat(_ABOVE_BACKGROUND * block.floor, np.diff(block.starts)))
    mz, intensity, is_tallest = block.mz[kept], block.intensity[kept], np.ones(len(kept), dtype=bool)
    for step in range(1, _MOST_AT_ONE_MZ):
        is_close = np.abs(mz[step:] - mz[:-step]) < 2e-6 * _TOLERANCE_PPM * mz[step:]
        is_tallest[step:] &= ~is_close | (intensity[step:] > intensity[:-step])
        is_tallest[:-step] &= ~is_close | (intensity[:-step] >= intensity[step:])
    starts = np.searchsorted(kept[is_tallest], block.starts)
    return block._replace(
        starts=starts, mz=mz[is_tallest], intensity=intensity[is_tallest], mobility=block.mobility[:0]
    )


def joined(found: list[IsotopePairs]) -> IsotopePairs:
    starts = np.cumsum([0, *(3 * (each.part.max(initial=-1) // 3 + 1) for each in found)])
    found = [each._replace(part=each.part + start) for each, start in zip(found, starts, strict=False)]
    return IsotopePairs(*(np.concatenate(column, axis=-1) for column in zip(*found, strict=True)))


def _partners(features: FloatArray, rt_seconds: FloatArray) -> tuple[IntArray, IntArray]:
    """Each feature with the tallest that elutes with it at the distance of an isotope, where that is taller."""
    mz, apex_seconds, height = features[:, :3].T
    seconds = rt_seconds[features[:, 4].astype(int)] - rt_seconds[features[:, 3].astype(int)]
    best = np.arange(len(mz))
    for spacing in np.r_[_SPACINGS, -_SPACINGS]:
        low, high = np.sort(spacing * np.array(_STEP_MASSES))
        starts = np.searchsorted(mz, (mz + low) * (1 - 0.3e-6 * _TOLERANCE_PPM))
        counts = np.searchsorted(mz, (mz + high) * (1 + 0.3e-6 * _TOLERANCE_PPM)) - starts
        own = np.repeat(np.arange(len(mz)), counts)
        other = np.arange(len(own)) + (starts - np.cumsum(counts) + counts)[own]
        together = np.abs(apex_seconds[own] - apex_seconds[other]) < 0.06 * seconds[other]
        better = together & (height[other] > height[best[own]])
        best[own[better]] = other[better]
    smaller = np.flatnonzero(height[best] > _LEAST_RATIO * height)
    return best[smaller], smaller


def _even_in(values: FloatArray, count: int) -> IntArray:
    """At most this many places, taken in turn from each unit of the values."""
    units = np.floor(values).astype(np.int64)
    order = np.lexsort((np.arange(len(values)) * 0.618034 % 1, units))
    turn = np.arange(len(values)) - np.searchsorted(units[order], units[order])
    return order[np.argsort(turn, kind="stable")[:count]]


def _peaks(block: ScanBlock, scans: IntArray, mz: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The intensity of the peak nearest to each m/z in its scan, or 0, and its distance in ppm."""
    span = 2 * block.mz.max(initial=1.0)
    keys, wanted = block.mz + span * np.repeat(np.arange(len(block.floor)), np.diff(block.starts)), mz + span * scans
    above = np.clip(np.searchsorted(keys, wanted), 1, len(keys) - 1)
    nearest = above - (wanted - keys[above - 1] < keys[above] - wanted)
    ppm = 1e6 * (keys[nearest] - wanted) / mz
    return np.where(np.abs(ppm) < _TOLERANCE_PPM, block.intensity[nearest], 0.0), ppm
