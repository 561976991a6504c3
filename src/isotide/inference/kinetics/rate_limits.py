"""A rate's interval, and whether the sampled times give a rate at all or only a bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from isotide.arrays import BoolArray, FloatArray
from isotide.inference.kinetics.lack_of_fit import LackOfFit
from isotide.inference.kinetics.rate_fit import RateFit
from isotide.inference.kinetics.time_series import TINY, Series, boundary

# At some time, a curve must differ from both no turnover and instant turnover by this, and by the error of the mean.
# Otherwise it is flat there, and a small bias in the fractions would be all that sets the rate.
_LEAST_CHANGE = 0.02
# A curve this far from an end at some time is not too slow or too fast, however wide its interval.
_MID_CURVE = 0.15
_FURTHEST_STANDARD_INTERVALS = 1.5
# A chase whose start is less certain than this gives no bounds.
_SURE_START = 0.05


class Limits(NamedTuple):
    """NaN stands for a rate that was not measured, and for a side that is open."""

    rate: FloatArray
    low: FloatArray
    high: FloatArray
    residual: FloatArray
    status: NDArray[np.str_]


def rate_limits(series: Series, fit: RateFit, misfit: LackOfFit, start_sd: FloatArray) -> Limits:
    """The rates whose weighted sum of squares is within ``t**2 * variance * curvature`` of the least.

    Where the curve is linear in the log rate, that is the usual interval of t standard errors.
    """
    groups, slope = series.groups, series.slope(fit.log_rate)

    def squares(log_rate: FloatArray) -> FloatArray:
        return groups.sum(fit.weight * series.residual(log_rate) ** 2)

    t, least = stdtrit(fit.degrees, 0.975), squares(fit.log_rate)
    allowed = least + t**2 * np.maximum(fit.variance * (groups.sum(fit.weight * slope**2) + TINY), 1)
    least_change = np.maximum(_LEAST_CHANGE, misfit.resolution)
    ends = [np.full(len(least), end) for end in series.log_rate_range()]
    at_ends = [series.fitted(end) for end in ends]

    fitted = series.fitted(fit.log_rate)
    nearer_end = np.where(np.abs(fitted - at_ends[0]) < np.abs(fitted - at_ends[1]), *at_ends)

    def is_flat(log_rate: FloatArray) -> BoolArray:
        return groups.max(np.abs(series.fitted(log_rate) - nearer_end) / least_change) < 1

    flat = is_flat(fit.log_rate)
    is_near = [groups.max(np.abs(fitted - end)) < _MID_CURVE for end in at_ends]
    # The squares are bounded, so a large variance between samples would open an interval that the data close.
    furthest = np.where(
        is_near[0] | is_near[1] | flat, np.inf, _FURTHEST_STANDARD_INTERVALS * t * np.sqrt(fit.variance)
    )

    def is_possible(log_rate: FloatArray) -> BoolArray:
        fits: BoolArray = (squares(log_rate) <= allowed) & (np.abs(log_rate - fit.log_rate) < furthest)
        return fits | (flat & is_flat(log_rate)) if flat.any() else fits

    is_open = [is_possible(end) for end in ends]
    limits = [
        np.where(is_open[side], np.nan, np.exp(boundary(is_possible, fit.log_rate, ends[side]))) for side in range(2)
    ]
    is_poor = misfit.is_poor
    is_unbounded = (is_open[0] | is_open[1]) & (is_poor | (groups.max(start_sd) > _SURE_START))
    is_vague = is_unbounded | (is_open[0] & is_open[1])
    status = np.select(
        [is_poor, is_vague, is_open[0] & is_near[0], is_open[1] & is_near[1], is_open[0] | is_open[1] | flat],
        ["poor_fit", "undetermined", "too_slow", "too_fast", "undetermined"],
        "ok",
    )
    rate = np.where(is_open[0] | is_open[1] | flat, np.nan, np.exp(fit.log_rate))
    low, high = (np.where(is_unbounded, np.nan, limit) for limit in limits)
    return Limits(rate, low, high, misfit.residual, status)
