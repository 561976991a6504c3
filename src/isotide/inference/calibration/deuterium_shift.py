"""How much earlier a molecule elutes for each deuterium that it holds."""

import numpy as np

from isotide.inference.calibration.trace_sample import TraceSample
from isotide.inference.robust_statistics import median_error
from isotide.records import measurements as at

# In any run, neighbours make a few molecules look labelled, and those elute apart by seconds.
_LEAST_MOLECULES, _LEAST_SHARE = 5, 0.1
# One deuterium moves a peak by a small share of its width.
_MOST_WIDTHS = 0.15
_LEAST_LEVEL = 15.0
# The variance in the count of deuterium among a molecule's channels, below which their times say nothing.
_LEAST_VARIANCE = 0.03
_LEAST_Z = 3.0


def learn_deuterium_seconds(sample: TraceSample) -> float:
    """The median slope of a channel's mean time on its mean count of deuterium; 0 unless the molecules agree on one."""
    rows, by_channel, molecule, sums = sample.rows, sample.by_channel, sample.molecule, sample.molecule_sums
    used = (by_channel[at.TRUST] > 0.2) & (by_channel[at.SLOPE] > _LEAST_LEVEL * rows["floor"][molecule])
    areas, channels = sample.channel_sums(sample.intensity), np.maximum(sums(used), 1)
    seconds = sample.channel_sums(sample.intensity * sample.by_scan[at.RT_SECONDS]) / (areas + 1e-30)
    atoms = np.where(used, by_channel[at.LABEL_ATOMS], 0.0)
    atoms = used * (atoms - (sums(atoms) / channels)[molecule])
    variance = sums(atoms**2) / channels
    told = (variance > _LEAST_VARIANCE) & (sums(used & (areas == 0)) == 0)
    slopes, weights = -sums(atoms * seconds)[told] / (channels * variance)[told], np.sqrt(variance[told])
    if len(slopes) < max(_LEAST_MOLECULES, _LEAST_SHARE * len(rows)):
        return 0.0
    centre = float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))
    error = median_error(slopes - centre, len(slopes))
    return centre if _LEAST_Z * error < abs(centre) < _MOST_WIDTHS * np.median(rows["peak_width_seconds"]) else 0.0
