"""Recovering a channel's height from peaks that are blended with one neighbour.

A blend is recorded at the weighted mean of its parts. With the neighbour D ppm away, and x the elution profile over
the blend's intensity, the mass error in each scan is

    error = D * (1 - height * x)

So a straight line of error against x crosses zero at ``1 / height``. It takes a neighbour that elutes differently.
"""

from isotide.arrays import FloatArray
from isotide.compiled import light_kernel
from isotide.records.calibration import Instrument
from isotide.records.envelope import ChannelPeak

_LEAST_SCANS = 4
# A blend's height and place follow its parts only roughly: this is the error of what is subtracted, relatively.
_BLEND_ERROR = 0.05


@light_kernel
def unmix(
    peak: ChannelPeak, expected_mz: float, mz_sd_ppm: float, instrument: Instrument, work: FloatArray
) -> tuple[float, float, float]:
    """The height, its variance, and from 0 to 1 how well the scans bear it out. All are 0 if there is no such line."""
    xs, errors, mass_variances, height_variances, count, per_mz = (
        work[0],
        work[1],
        work[2],
        work[3],
        0,
        1e6 / expected_mz,
    )
    for scan in range(peak.profile.size):
        y = peak.intensity[scan] if peak.intensity[scan] > 0 else peak.shadow[scan]
        per_y = 1 / y
        xs[count], errors[count] = peak.profile[scan] * per_y, peak.mz[scan] * per_mz - 1e6 - instrument.offset_ppm
        mass_variances[count] = instrument.scatter_ppm**2 + instrument.weak_scatter_ppm**2 * peak.floor[scan] * per_y
        height_variances[count] = instrument.relative_noise**2 + instrument.counting_noise * peak.floor[scan] * per_y
        count += (y > 0) & (peak.profile[scan] > 0)
    if count < _LEAST_SCANS:
        return 0.0, 0.0, 0.0

    slope = mean_x = mean_error = total = spread = following = purest = 0.0
    for attempt in range(4):
        total = sum_x = sum_error = sum_xx = sum_x_error = following = purest = 0.0
        for i in range(count):
            x, error = xs[i], errors[i]
            precision = 1 / (mass_variances[i] + (slope * x) ** 2 * height_variances[i])
            z2 = (error - mean_error - slope * (x - mean_x)) ** 2 * precision if attempt else 0.0
            # Scans with a second neighbour fall off the line. They lose their say step by step.
            weight = 1 / (1 + (z2 * (1 / 6) if attempt == 1 else (z2 / 8) ** 2))
            following += weight
            purest = max(purest, x if weight > 0.5 else 0.0)
            weight *= precision
            total, sum_x, sum_error = total + weight, sum_x + weight * x, sum_error + weight * error
            sum_xx, sum_x_error = sum_xx + weight * x * x, sum_x_error + weight * x * error
        mean_x, mean_error = sum_x / total, sum_error / total
        spread = sum_xx - total * mean_x**2
        slope = (sum_x_error - total * mean_x * mean_error) / spread
        if not (spread > 0 and slope):
            return 0.0, 0.0, 0.0
    crossing = mean_x - mean_error / slope
    if crossing < 0.8 * purest or crossing <= 0 or following < _LEAST_SCANS - 0.5:
        return 0.0, 0.0, 0.0
    systematic = instrument.between_molecules_ppm**2 + instrument.between_channels_ppm**2 + mz_sd_ppm**2
    relative_variance = (1 / total + (crossing - mean_x) ** 2 / spread + systematic) / (slope * crossing) ** 2
    relative_variance += (_BLEND_ERROR * (crossing / mean_x - 1)) ** 2
    agreement = min(1.0, following / (0.85 * count)) ** 4 * min(1.0, purest / crossing)
    return 1 / crossing, relative_variance / crossing**2, agreement
