"""Chromatograms to an envelope: ``intensity[channel, scan] = height[channel] * profile[scan]``, fitted robustly."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, inner_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import Envelope, Sought, Traces
from isotide.signal.chromatograms.elution import shifted_profiles
from isotide.signal.chromatograms.unmixing import unmix

# A peak whose mass error has faded it to less than this share is not the molecule's alone.
_ON_MASS = 0.4
# Neighbours lie anywhere within about this distance of a channel, or further on a coarse instrument,
# so a shift of its mass measures their share.
_NEIGHBOUR_PPM = 20.0
# A channel's odds fall as this power of the share of the peak over which it follows the elution.
_AGREEMENT_POWER = 5.0
# Squared residuals above 1 are more than noise. They add to the variance, and lower the odds, at these rates.
_MISFIT_VARIANCE = 3.0
_MISFIT_DISAGREEMENT = 0.5
_MASS_SHIFT_VARIANCE = 1.0
# The square of the z at which a peak that is too tall has half its weight.
_TOO_TALL = 5.0
# The relative error of a height that is only a bound.
_BOUND_SD = 0.15
# Where a channel does not follow the elution, a neighbour is taken out if that gives a better-founded height.
_UNMIX_BELOW_AGREEMENT = 0.45
_UNMIXED_PPM = 3.5
# No instrument shows a pattern better than this share of its tallest peak.
_DYNAMIC_RANGE = 2e-3
# The relative error of a small peak grows no further once the tallest is this many times taller.
_SMALLEST = 12.0
# The standard deviation of an empty channel, relative to the least height that would have shown.
_EMPTY_SD = 0.6


class Channels(NamedTuple):
    """Each channel regressed on the elution profile."""

    height: FloatArray
    variance: FloatArray
    agreement: FloatArray
    """From 1 where the channel follows the profile throughout, to 0 where its height is only a bound."""
    mz: FloatArray
    ppm_variance: FloatArray
    floor: float
    """At the apex."""


@inner_kernel
def _variance(level: float, floor: float, least_noise: float, instrument: Instrument) -> float:
    relative = max(instrument.relative_noise * (1 + level / floor * instrument.compression), least_noise)
    return (relative * level) ** 2 + instrument.counting_noise * floor * level + (0.1 * floor) ** 2


@inner_kernel
def _weight(z: float) -> float:
    """A peak that is too tall is soon ignored, since neighbours add; one that is too short only counts for less."""
    return 1 / (1 + (z * z / _TOO_TALL) ** 2) if z > 0 else min(1.0, 9 / (5 + z * z))


@inner_kernel
def quantile(values: FloatArray, weights: FloatArray, count: int, weight_below: float) -> float:
    """The largest value with no more than this weight below it. Sorts its arguments."""
    for i in range(1, count):
        value, weight, at = values[i], weights[i], i
        while at > 0 and values[at - 1] > value:
            values[at], weights[at] = values[at - 1], weights[at - 1]
            at -= 1
        values[at], weights[at] = value, weight
    at, below = 0, weights[0]
    while at + 1 < count and below <= weight_below:
        at += 1
        below += weights[at]
    return float(values[at])


@inner_kernel
def _is_own(traces: Traces, on_mass: FloatArray, channel: int, scan: int) -> bool:
    return bool(on_mass[channel, scan] > _ON_MASS * traces.intensity[channel, scan])


@inner_kernel
def _first_height(
    traces: Traces, on_mass: FloatArray, c: int, profile: FloatArray, work: FloatArray
) -> tuple[float, float]:
    """The weighted median of intensity over profile among the channel's own peaks, or else the bound that the rest set.

    Also gives the variance of a bound, and NaN for a height that is still to be fitted.
    """
    ratios, weights, bounds, bound_weights = work[0], work[1], work[2], work[3]
    seen = others = any_int(0)
    seen_weight, other_weight, empty_weight, limit = 0.0, 0.0, 0.0, np.inf
    for s in range(profile.size):
        h, y = profile[s], traces.intensity[c, s]
        if h > 0 and _is_own(traces, on_mass, c, s):
            ratios[seen], weights[seen] = y / h, h
            seen, seen_weight = seen + 1, seen_weight + h
        elif h > 0:
            bounds[others], bound_weights[others] = (max(y, traces.shadow[c, s]) + traces.floor[s]) / h, h
            if y == 0 and traces.shadow[c, s] == 0:
                empty_weight, limit = empty_weight + h, min(limit, bounds[others])
            others, other_weight = others + 1, other_weight + h
    if not seen + others:  # deuterium has moved its profile out of the window
        return (0.0, np.inf)
    level = quantile(ratios, weights, seen, seen_weight / 2) if seen else 0.0
    contradicted = 0.0
    for i in range(others):
        contradicted += bound_weights[i] * (level > 2 * bounds[i])
    if seen >= min(2, seen + others) and contradicted <= 0.5 * seen_weight:
        return (level, np.nan)
    # A peak or two can be missing for no good reason, so no single scan decides.
    if empty_weight > 0.35 * (seen_weight + other_weight):
        return (0.0, (_EMPTY_SD * limit) ** 2)
    if others:
        level = quantile(bounds, bound_weights, others, max(other_weight / 2, 1.0))
    return (level, (_BOUND_SD * level) ** 2)


@inner_kernel
def _fit_height(
    traces: Traces,
    on_mass: FloatArray,
    c: int,
    profile: FloatArray,
    level: float,
    profile_error: float,
    instrument: Instrument,
) -> tuple[float, float, float, float, float]:
    """Reweighted least squares from ``level``, with empty scans censored at the floor. Gives a row of Channels."""
    information = following = misfit = precision = mz_sum = seen_weight = profile_sum = 0.0
    for _ in range(3):
        score = information = following = misfit = precision = mz_sum = seen_weight = profile_sum = 0.0
        for s in range(profile.size):
            h, y, floor = profile[s], traces.intensity[c, s], traces.floor[s]
            profile_sum += h
            if h <= 0 or (not _is_own(traces, on_mass, c, s) if y > 0 else traces.shadow[c, s] > 0):
                continue
            per_sd = 1 / math.sqrt(_variance(level * h, floor, profile_error, instrument))
            if y > 0:
                z = (y - level * h) * per_sd
                weight = _weight(z)
                score += weight * z * h * per_sd
                information += weight * (h * per_sd) ** 2
                misfit, seen_weight = misfit + h * min(z * z, 25.0), seen_weight + h
                mass_weight = weight * y / (instrument.scatter_ppm**2 * y + instrument.weak_scatter_ppm**2 * floor)
                precision, mz_sum = precision + mass_weight, mz_sum + mass_weight * traces.mz[c, s]
            else:
                # A missing peak lay below the floor: this is the slope of log Phi(z), in a close linear form.
                z = (floor - level * h) * per_sd
                weight = _weight(min(z, 0.0))
                if z < 1.6:
                    score -= weight * max(0.8 - 0.5 * z, -z) * h * per_sd
                    information += weight * 0.6 * (h * per_sd) ** 2
            following += h * weight
        level = min(max(level + score / information, 0.5 * level), 2 * level)
    # Scatter beyond the noise means a neighbour, whose error does not average out over scans.
    excess = max(0.0, misfit / seen_weight - 1)
    agreement = (following / profile_sum) ** _AGREEMENT_POWER / (1 + _MISFIT_DISAGREEMENT * excess)
    return level, (1 + excess * _MISFIT_VARIANCE) / information, agreement, mz_sum / precision, 1 / precision


@inner_kernel
def regress_channels(
    sought: Sought,
    profiles: FloatArray,
    profile_error: float,
    expected_mz: FloatArray,
    mz_sd_ppm: FloatArray,
    instrument: Instrument,
) -> Channels:
    """Each channel's height: fitted where it follows the profile, unmixed where a neighbour blends, else bounded.

    ``profiles`` has a row for each channel, or one for all, and ``profile_error`` is their relative error in a scan.
    """
    traces, table, work = sought.traces, np.zeros((5, expected_mz.size)), np.zeros((4, profiles.shape[1]))
    height, variance, agreement, mean_mz, ppm_variance = table[0], table[1], table[2], table[3], table[4]
    apex = 0
    for scan in range(profiles.shape[1]):
        apex = scan if profiles[0, scan] > profiles[0, apex] else apex
    for c in range(expected_mz.size):
        if not instrument.lowest_mz <= expected_mz[c] <= instrument.highest_mz:
            variance[c] = np.inf
            continue
        profile = profiles[min(c, len(profiles) - 1)]
        height[c], variance[c] = _first_height(traces, sought.on_mass, c, profile, work)
        if math.isnan(variance[c]):
            height[c], variance[c], agreement[c], mean_mz[c], ppm_variance[c] = _fit_height(
                traces, sought.on_mass, c, profile, height[c], profile_error, instrument
            )
        if c > 0 and height[c] > 0 and agreement[c] < _UNMIX_BELOW_AGREEMENT:
            own, own_variance, own_agreement = unmix(traces, c, profile, expected_mz[c], mz_sd_ppm[c], instrument)
            if own_agreement > agreement[c]:
                height[c], variance[c], agreement[c] = own, own_variance, own_agreement
                # The mass was used to find the height, so it says little more.
                mean_mz[c], ppm_variance[c] = expected_mz[c] * (1 + 1e-6 * instrument.offset_ppm), _UNMIXED_PPM**2
    return Channels(height, variance, agreement, mean_mz, ppm_variance, traces.floor[apex])


@inner_kernel
def weigh_channels(
    channels: Channels,
    expected_mz: FloatArray,
    mz_sd_ppm: FloatArray,
    trust: FloatArray,
    instrument: Instrument,
) -> tuple[Envelope, float]:
    """Judge each channel by its mass. Returns the envelope and the molecule's own mass error beyond the run's."""
    count = channels.height.size
    error, error_variance = np.zeros(count), np.zeros(count)
    tallest = 0.0
    for c in range(count):
        if channels.agreement[c] > 0:
            error[c] = (channels.mz[c] / expected_mz[c] - 1) * 1e6 - instrument.offset_ppm
            error_variance[c] = channels.ppm_variance[c] + instrument.between_channels_ppm**2 + mz_sd_ppm[c] ** 2
            tallest = max(tallest, channels.height[c] * trust[c] * channels.agreement[c])
    own_error, own_variance = 0.0, instrument.between_molecules_ppm**2
    for _ in range(4):
        precision, total = 1 / instrument.between_molecules_ppm**2, 0.0
        for c in range(count):
            if channels.agreement[c] > 0:
                z2 = (error[c] - own_error) ** 2 / (error_variance[c] + own_variance)
                weight = trust[c] * channels.agreement[c] / (1 + (z2 / 6) ** 2) / error_variance[c]
                precision += weight
                total += weight * error[c]
        own_error, own_variance = total / precision, 1 / precision

    neighbour_ppm = max(_NEIGHBOUR_PPM, 6 * instrument.between_channels_ppm)
    floor, sd, odds = channels.floor, np.zeros(count), np.zeros(count)
    for c in range(count):
        relative = instrument.pattern_error**2
        if channels.agreement[c] > 0:
            variance, squared = error_variance[c] + own_variance, (error[c] - own_error) ** 2
            density = 0.38 / math.sqrt(variance) / (1 + squared / variance / 5) ** 3
            odds[c] = channels.agreement[c] * density * 2 * neighbour_ppm
            relative += _MASS_SHIFT_VARIANCE * max(0.0, squared - 4 * variance) / neighbour_ppm**2
        own = channels.height[c]
        variance = channels.variance[c] + relative * own**2 + (_DYNAMIC_RANGE * tallest) ** 2
        variance += (
            instrument.small_peak_error**2 * (own + floor) * min(max(tallest - own, 0.0), _SMALLEST * (own + floor))
        )
        sd[c] = math.sqrt(variance)
    return Envelope(channels.height, sd, odds), own_error


@inner_kernel
def _channel_profiles(
    traces: Traces, profile: FloatArray, channels: Channels, label_atoms: FloatArray, instrument: Instrument
) -> FloatArray:
    """One row for all, unless deuterium makes the channels elute apart. The profile is that of those that follow it."""
    if not instrument.deuterium_seconds or profile.size < 2:
        return profile.reshape((1, profile.size))
    moment, total, early_seconds = 0.0, 1e-300, np.zeros(label_atoms.size)
    for c in range(1, label_atoms.size):
        weight = channels.height[c] * channels.agreement[c]
        moment, total = moment + weight * label_atoms[c], total + weight
    for c in range(label_atoms.size):
        early_seconds[c] = instrument.deuterium_seconds * (label_atoms[c] - moment / total)
    return shifted_profiles(profile, traces.rt_seconds, early_seconds, instrument.peak_width_seconds)


@inner_kernel
def refine_profile(
    sought: Sought,
    profile: FloatArray,
    channels: Channels,
    label_atoms: FloatArray,
    trust: FloatArray,
    instrument: Instrument,
) -> FloatArray:
    """Fit the profile again, scan by scan, from the channels that are trusted. Returns each channel's own."""
    profiles, height = _channel_profiles(sought.traces, profile, channels, label_atoms, instrument), channels.height
    traces, top = sought.traces, 0.0
    for scan in range(profile.size):
        level = profile[scan]
        if level <= 0:
            continue
        for tolerance in (0.3, 0.0):
            score = information = 0.0
            for c in range(height.size):
                y = traces.intensity[c, scan]
                if trust[c] > 0.05 and _is_own(traces, sought.on_mass, c, scan):
                    share = height[c] * profiles[min(c, len(profiles) - 1), scan] / profile[scan]
                    expected = level * share
                    variance = _variance(expected, traces.floor[scan], 0.0, instrument)
                    weight = trust[c] * _weight((y - expected) / math.sqrt(variance + (tolerance * expected) ** 2))
                    # Near the floor only the peaks that came out high were recorded.
                    weight *= min(1.0, expected / (3 * traces.floor[scan])) ** 2 / variance
                    score += weight * share * y
                    information += weight * share**2
            if information > 0:
                level = min(score / information, 3 * profile[scan])
        profile[scan], top = level, max(top, level)
    for scan in range(profile.size):
        profile[scan] /= top

    return _channel_profiles(traces, profile, channels, label_atoms, instrument)
