"""Each point's new fraction and its error.

A weight that followed a point's own value would favour the points that came out low. So errors are worked out at the
value that a rough curve through the protein's points expects. The rates come from a later fit.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from isotide.arrays import BoolArray, FloatArray, IntArray
from isotide.inference.channels.limit import Limit, learn_limit
from isotide.inference.channels.recycling import Visible
from isotide.inference.robust_statistics import MEDIAN_ABSOLUTE_Z

_NEAR_AN_END = 1e-3
_NOISE_BINS, _POINTS_IN_BIN, _LEAST_POINTS = 10, 100, 4
_ASSUMED_LOG_SD, _LEAST_LOG_SD = 0.25, 0.01
_NOISE_Z = 4.0
_STEPS, _OUTLYING_Z, _LONGEST_STEP = 4, 2.0, 0.7
# A channel that was not seen counts as a point this far below the curve in log ratio, weighted to pull as it should.
_BELOW = 0.7
# A point with a larger error says nothing.
_LARGEST_SD = 0.25
# A protein that never shows one channel gets a bound if chance would do that to all its peptides this rarely.
_RARELY = 0.05


class Pairs(NamedTuple):
    """Log intensities over the typical one of their run, NaN where a channel was not seen."""

    old: FloatArray
    new: FloatArray
    time: FloatArray
    series: IntArray
    """A number for each protein in each condition."""
    precursor: IntArray
    """One for each precursor of a series."""
    moment: IntArray
    """One for each time of a condition."""
    visible: Visible


class Fractions(NamedTuple):
    fraction: FloatArray
    for_fits: FloatArray
    """With noise that is as likely above as below."""
    sd: FloatArray
    """Infinite where the point says nothing."""
    noise: tuple[FloatArray, FloatArray]
    """Log intensities of the weaker channel, and the sd of the log ratio at each."""
    limit: Limit


def _median_by(groups: IntArray, values: FloatArray) -> FloatArray:
    """By point. NaN does not count."""
    frame = pl.DataFrame([pl.Series("group", groups), pl.Series("value", values, nan_to_null=True)])
    return frame.select(pl.col("value").median().over("group")).to_series().to_numpy()


def _expected(pairs: Pairs, log_rate: FloatArray) -> FloatArray:
    return np.asarray(np.clip(-np.expm1(-np.exp(log_rate) * pairs.time), _NEAR_AN_END, 1 - _NEAR_AN_END))


def new_fractions(pairs: Pairs) -> Fractions:
    log_ratio, is_late = pairs.new - pairs.old, pairs.time > 0
    fraction, is_paired = pairs.visible.fraction(log_ratio), np.isfinite(log_ratio)
    own_rate = -np.log1p(-fraction.clip(_NEAR_AN_END, 1 - _NEAR_AN_END)) / np.where(is_late, pairs.time, np.nan)
    log_rate = _median_by(pairs.series, np.log(own_rate))
    has_curve = np.isfinite(log_rate) & is_late
    expected_ratio = pairs.visible.log_ratio(_expected(pairs, log_rate))
    # A neighbour in the weaker channel would make it look precise, so its level is worked out from the stronger.
    usual_ratio = np.where(has_curve, expected_ratio, log_ratio)
    weaker = np.where(usual_ratio < 0, pairs.old, pairs.new) - np.abs(usual_ratio)
    noise = _learn_noise(pairs, np.log(own_rate), log_rate, weaker)
    log_sd, towards = np.interp(weaker, *noise), np.where(np.isnan(pairs.new), -1.0, 1.0)

    limit = _learn_limit(pairs, expected_ratio, has_curve)
    # A precursor that never shows both channels may be one that the engine cannot pair, so it counts once.
    repeats = np.where(np.bincount(pairs.precursor, is_paired) > 0, 1, np.bincount(pairs.precursor))[pairs.precursor]
    for step in range(_STEPS + 1):
        expected = _expected(pairs, log_rate)
        expected_ratio = pairs.visible.log_ratio(expected)
        unseen = np.where(np.isnan(pairs.new), pairs.old + expected_ratio, pairs.new - expected_ratio)
        residual = np.where(is_paired, log_ratio - expected_ratio, towards * _BELOW)
        weight = np.where(is_paired, log_sd**-2, limit.pull(unseen) / _BELOW / repeats) + 1e-12
        if step < _STEPS:
            slope = (1 - expected) * np.exp(log_rate) * pairs.time / pairs.visible.slope(expected)
            robust = np.where(has_curve, slope * weight / np.maximum(1, residual**2 * weight / _OUTLYING_Z**2), 0)
            pull, information = (np.bincount(pairs.series, np.nan_to_num(robust * each)) for each in (residual, slope))
            log_rate = log_rate + (pull / (information + 1e-9)).clip(-_LONGEST_STEP, _LONGEST_STEP)[pairs.series]
    for_fits = _on_the_tangent(pairs, expected_ratio, log_sd)
    slope = pairs.visible.slope(np.where(has_curve, expected, fraction.clip(_NEAR_AN_END, 1 - _NEAR_AN_END)))
    alone, sd = ~has_curve & ~is_paired, slope / np.sqrt(weight)
    bound, bound_sd = _bounds(pairs, limit, alone)
    fraction = np.where(is_paired, fraction, np.where(alone, bound, expected + slope * residual))
    sd = np.where(is_paired, np.minimum(sd, _LARGEST_SD), np.where(alone, bound_sd, sd))
    for_fits = np.where(is_paired & has_curve, for_fits, fraction)
    return Fractions(fraction, for_fits, np.where(sd <= _LARGEST_SD, sd, np.inf), noise, limit)


def _off_curve(pairs: Pairs, expected_ratio: FloatArray) -> FloatArray:
    """In log ratio, less what all proteins share at that time, as under a pool that lags."""
    residual = pairs.new - pairs.old - expected_ratio
    return np.asarray(residual - _median_by(pairs.moment, residual))


def _on_the_tangent(pairs: Pairs, expected_ratio: FloatArray, log_sd: FloatArray) -> FloatArray:
    """Noise is even in the log ratio, and so lopsided in the fraction. What may be noise is carried over linearly."""
    noise = _off_curve(pairs, expected_ratio).clip(-_NOISE_Z * log_sd, _NOISE_Z * log_sd)
    centre = pairs.visible.fraction(pairs.new - pairs.old - noise)
    return np.asarray(centre + pairs.visible.slope(centre) * noise)


def _learn_noise(
    pairs: Pairs, own: FloatArray, of_series: FloatArray, weaker: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the scatter about each precursor's own curve, or with few points about its protein's."""
    for groups, log_rate in ((pairs.precursor, _median_by(pairs.precursor, own)), (pairs.series, of_series)):
        count = np.bincount(groups, np.isfinite(own))[groups]
        if (used := np.isfinite(own) & (count >= _LEAST_POINTS)).sum() >= _POINTS_IN_BIN / 5:
            residual = _off_curve(pairs, pairs.visible.log_ratio(_expected(pairs, log_rate)))[used]
            # A median passes through the middle of its points, and so takes up about one of them.
            size, order = np.abs(residual) * count[used] / (count[used] - 1), np.argsort(weaker[used])
            bins = np.array_split(order, np.clip(len(order) // _POINTS_IN_BIN, 1, _NOISE_BINS))
            levels, sds = (np.array([np.median(each[own]) for own in bins]) for each in (weaker[used], size))
            return levels, np.maximum(sds / MEDIAN_ABSOLUTE_Z, _LEAST_LOG_SD)
    return np.zeros(1), np.full(1, _ASSUMED_LOG_SD)


def _learn_limit(pairs: Pairs, expected_ratio: FloatArray, has_curve: BoolArray) -> Limit:
    """From the channel that should be the weaker, wherever the other was seen."""
    stronger, weaker = (
        np.where(expected_ratio < 0, *both) for both in ((pairs.old, pairs.new), (pairs.new, pairs.old))
    )
    if not (used := has_curve & np.isfinite(stronger)).any():
        return Limit(float(np.nanmin(np.fmin(pairs.old, pairs.new))), 1.0, 0.5)
    return learn_limit((stronger - np.abs(expected_ratio))[used], np.isfinite(weaker[used]))


def _bounds(pairs: Pairs, limit: Limit, alone: BoolArray) -> tuple[FloatArray, FloatArray]:
    """With no curve, an unseen channel counts as empty. All of a protein's points together allow up to the limit."""
    is_old, highest = np.isnan(pairs.new), limit.centre + limit.width
    end = pairs.visible.fraction(np.where(is_old, highest - pairs.old, pairs.new - highest))
    late = alone & (pairs.time > 0)
    points = np.bincount(pairs.series, late)[pairs.series]
    first = np.unique(pairs.precursor[late], return_index=True)[1]
    precursors = np.bincount(pairs.series[late][first], minlength=pairs.series.max() + 1)[pairs.series]
    sd = np.where(is_old, end, np.abs(1 - end)) / 2 * np.sqrt(np.where(late, points, 1))
    return np.where(is_old, 0.0, 1.0), np.where(~late | (limit.lost**precursors < _RARELY), sd, np.inf)
