"""Chromatograms to an envelope: ``intensity[channel, scan] = height[channel] * profile[scan]``, fitted robustly."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import any_int, inner_kernel, light_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import ChannelPeak, Envelope, Sought, Traces
from isotide.signal.chromatograms.elution import shifted_profiles
from isotide.signal.chromatograms.unmixing import unmix

# A peak whose mass error has faded it to less than this share is not the molecule's alone.
_ON_MASS = 0.4
# Neighbours lie anywhere within about this distance of a channel, or further on a coarse instrument,
# so a shift of its mass measures their share.
_NEIGHBOUR_PPM = 20.0
# A channel's odds fall as this power of the share of the peak over which it follows the elution.
_AGREEMENT_POWER = 5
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
# A fit ends with a step of less than this many standard errors.
_SETTLED_Z = 0.15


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


@light_kernel
def _variance(level: float, floor: float, least_noise: float, instrument: Instrument) -> float:
    compressed = level / floor * instrument.compression if instrument.compression else 0.0
    relative = max(instrument.relative_noise * (1 + compressed), least_noise)
    return (relative * level) ** 2 + instrument.counting_noise * floor * level + (0.1 * floor) ** 2


@light_kernel
def _weight(z_squared: float, is_too_tall: bool) -> float:
    """A peak that is too tall is soon ignored, since neighbours add; one that is too short only counts for less."""
    return 1 / (1 + (z_squared * (1 / _TOO_TALL)) ** 2 if is_too_tall else max(1.0, (5 + z_squared) * (1 / 9)))


@light_kernel
def quantile(values: FloatArray, weights: FloatArray, count: int, weight_below: float) -> float:
    """The largest value with no more than this weight below it. For so few, bracketing it is faster than sorting."""
    best, too_high = -np.inf, np.inf
    for i in range(count):
        if best < values[i] < too_high:
            below = 0.0
            for j in range(count):
                below += weights[j] * (values[j] < values[i])
            best, too_high = (values[i], too_high) if below <= weight_below else (best, values[i])
    return best


@light_kernel
def _first_height(peak: ChannelPeak, work: FloatArray) -> tuple[float, float]:
    """The weighted median of intensity over profile among the channel's own peaks, or else the bound that the rest set.

    Also gives the variance of a bound, and NaN for a height that is still to be fitted.
    """
    ratios, weights, bounds, bound_weights = work[0], work[1], work[2], work[3]
    seen = others = any_int(0)
    seen_weight, other_weight, empty_weight, limit = 0.0, 0.0, 0.0, np.inf
    for s in range(peak.profile.size):
        h, y = peak.profile[s], peak.intensity[s]
        if h > 0 and peak.on_mass[s] > _ON_MASS * y:
            ratios[seen], weights[seen] = y / h, h
            seen, seen_weight = seen + 1, seen_weight + h
        elif h > 0:
            tallest = max(y, peak.shadow[s])
            bounds[others], bound_weights[others] = (tallest + peak.floor[s]) / h, h
            if tallest == 0:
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


@light_kernel
def _fit_height(
    peak: ChannelPeak, level: float, profile_error: float, instrument: Instrument, work: FloatArray
) -> tuple[float, float, float, float, float]:
    """Reweighted least squares from ``level``, with empty scans censored at the floor. Gives a row of Channels."""
    profile, intensity, floor, mz, weights = work[0], work[1], work[2], work[3], work[4]
    # The channel's own peaks are gathered at the front, and its empty scans at the back.
    own, empty, profile_sum, seen_weight = 0, profile.size, 0.0, 0.0
    for s in range(peak.profile.size):
        h, y = peak.profile[s], peak.intensity[s]
        profile_sum += h
        if h > 0 and peak.on_mass[s] > _ON_MASS * y:
            profile[own], intensity[own], floor[own], mz[own] = h, y, peak.floor[s], peak.mz[s]
            own, seen_weight = own + 1, seen_weight + h
        elif h > 0 and y == 0 and peak.shadow[s] == 0:
            empty -= 1
            profile[empty], floor[empty] = h, peak.floor[s]
    information = following = misfit = 0.0
    for _ in range(3):
        score = information = following = misfit = 0.0
        for s in range(own):
            h, residual = profile[s], intensity[s] - level * profile[s]
            precision = 1 / _variance(level * h, floor[s], profile_error, instrument)
            weights[s] = weight = _weight(residual**2 * precision, residual > 0)
            score, information = score + weight * h * precision * residual, information + weight * h * precision * h
            misfit, following = misfit + h * min(residual**2 * precision, 25.0), following + h * weight
        for s in range(empty, profile.size):
            # A missing peak lay below the floor: this is the slope of log Phi(z), in a close linear form.
            h = profile[s]
            per_sd = 1 / math.sqrt(_variance(level * h, floor[s], profile_error, instrument))
            z = (floor[s] - level * h) * per_sd
            weight = _weight(min(z, 0.0) ** 2, False)
            score -= (z < 1.6) * weight * max(0.8 - 0.5 * z, -z) * h * per_sd
            information += (z < 1.6) * weight * 0.6 * (h * per_sd) ** 2
            following += h * weight
        level = min(max(level + score / information, 0.5 * level), 2 * level)
        if score**2 < _SETTLED_Z**2 * information:
            break
    precision = mz_sum = 0.0
    for s in range(own):
        variance = instrument.scatter_ppm**2 * intensity[s] + instrument.weak_scatter_ppm**2 * floor[s]
        weight = weights[s] * intensity[s] / variance
        precision, mz_sum = precision + weight, mz_sum + weight * mz[s]
    # Scatter beyond the noise means a neighbour, whose error does not average out over scans.
    excess = max(0.0, misfit / seen_weight - 1)
    agreement = (following / profile_sum) ** _AGREEMENT_POWER / (1 + _MISFIT_DISAGREEMENT * excess)
    return level, (1 + excess * _MISFIT_VARIANCE) / information, agreement, mz_sum / precision, 1 / precision


@light_kernel
def _measure_channels(
    sought: Sought,
    profiles: FloatArray,
    profile_error: float,
    expected_mz: FloatArray,
    mz_sd_ppm: FloatArray,
    instrument: Instrument,
    work: FloatArray,
    into: Channels,
) -> None:
    traces, first, stop = sought.traces, profiles.shape[1], 0
    for scan in range(profiles.shape[1]):
        for row in range(len(profiles)):
            if profiles[row, scan] > 0:
                first, stop = min(first, scan), scan + 1
                break
    for c in range(expected_mz.size):
        if not instrument.lowest_mz <= expected_mz[c] <= instrument.highest_mz:
            into.variance[c] = np.inf
            continue
        peak = ChannelPeak(
            profiles[min(c, len(profiles) - 1), first:stop],
            traces.intensity[c, first:stop],
            sought.on_mass[c, first:stop],
            traces.mz[c, first:stop],
            traces.shadow[c, first:stop],
            traces.floor[first:stop],
        )
        (height, variance), agreement = _first_height(peak, work), 0.0
        if math.isnan(variance):
            height, variance, agreement, into.mz[c], into.ppm_variance[c] = _fit_height(
                peak, height, profile_error, instrument, work
            )
        if c > 0 and height > 0 and agreement < _UNMIX_BELOW_AGREEMENT:
            unmixed = unmix(peak, expected_mz[c], mz_sd_ppm[c], instrument, work)
            if unmixed[2] > agreement:
                height, variance, agreement = unmixed
                # The mass was used to find the height, so it says little more.
                into.mz[c], into.ppm_variance[c] = expected_mz[c] * (1 + 1e-6 * instrument.offset_ppm), _UNMIXED_PPM**2
        into.height[c], into.variance[c], into.agreement[c] = height, variance, agreement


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
    table, work, apex = np.zeros((5, expected_mz.size)), np.zeros((5, profiles.shape[1])), 0
    for scan in range(profiles.shape[1]):
        apex = scan if profiles[0, scan] > profiles[0, apex] else apex
    channels = Channels(table[0], table[1], table[2], table[3], table[4], sought.traces.floor[apex])
    _measure_channels(sought, profiles, profile_error, expected_mz, mz_sd_ppm, instrument, work, channels)
    return channels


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


@light_kernel
def _refit_profile(
    sought: Sought,
    profiles: FloatArray,
    height: FloatArray,
    trust: FloatArray,
    instrument: Instrument,
    work: FloatArray,
    profile: FloatArray,
) -> None:
    traces, shares, seen, trusts, top = sought.traces, work[0], work[1], work[2], 0.0
    for scan in range(profile.size):
        level, floor, count = profile[scan], traces.floor[scan], 0
        if level <= 0:
            continue
        per_level, per_clear = 1 / level, 1 / (3 * floor)
        for c in range(height.size):
            shares[count] = height[c] * profiles[min(c, len(profiles) - 1), scan] * per_level
            seen[count], trusts[count] = traces.intensity[c, scan], trust[c]
            count += (trust[c] > 0.05) & (sought.on_mass[c, scan] > _ON_MASS * seen[count])
        for tolerance in (0.3, 0.0):
            score = information = 0.0
            for i in range(count):
                expected = level * shares[i]
                variance, residual = _variance(expected, floor, 0.0, instrument), seen[i] - expected
                weight = trusts[i] * _weight(residual**2 / (variance + (tolerance * expected) ** 2), residual > 0)
                # Near the floor only the peaks that came out high were recorded.
                weight *= min(1.0, expected * per_clear) ** 2 / variance
                score, information = score + weight * shares[i] * seen[i], information + weight * shares[i] ** 2
            if information > 0:
                level = min(score / information, 3 * profile[scan])
        profile[scan], top = level, max(top, level)
    for scan in range(profile.size):
        profile[scan] /= top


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
    profiles = _channel_profiles(sought.traces, profile, channels, label_atoms, instrument)
    _refit_profile(sought, profiles, channels.height, trust, instrument, np.zeros((3, trust.size)), profile)
    return _channel_profiles(sought.traces, profile, channels, label_atoms, instrument)
