"""How much earlier a molecule elutes for each deuterium that it holds."""

from collections.abc import Sequence

import numpy as np

from isotide.inference.robust_statistics import median_error
from isotide.records import measurements as at
from isotide.records.measurements import Measurements, split
from isotide.records.status import NOT_FOUND

# In any run, neighbours make a few molecules look labelled, and those elute apart by seconds.
_LEAST_MOLECULES, _LEAST_SHARE = 5, 0.1
# One deuterium moves a peak by a small share of its width.
_MOST_WIDTHS = 0.15
_LEAST_LEVEL = 15.0
# The variance in the count of deuterium among a molecule's channels, below which their times say nothing.
_LEAST_VARIANCE = 0.03
_LEAST_Z = 3.0


def learn_deuterium_seconds(samples: Sequence[Measurements]) -> float:
    """The median slope of a channel's mean time on its mean count of deuterium; 0 unless the molecules agree on one."""
    slopes, weights, widths_seconds = [], [], []
    for row, by_channel, by_scan, by_cell in (part for sample in samples for part in split(sample)):
        if row["status"] == NOT_FOUND:
            continue
        widths_seconds.append(row["peak_width_seconds"])
        used = (by_channel[at.TRUST] > 0.2) & (by_channel[at.SLOPE] > _LEAST_LEVEL * row["floor"])
        inside = by_scan[at.PROFILE] > 0
        intensity = by_cell[at.INTENSITY][used][:, inside]
        if len(intensity) > 1 and intensity.any(axis=1).all():
            seconds = intensity @ by_scan[at.RT_SECONDS, inside] / intensity.sum(axis=1)
            atoms = by_channel[at.LABEL_ATOMS, used] - by_channel[at.LABEL_ATOMS, used].mean()
            if atoms.var() > _LEAST_VARIANCE:
                slopes.append(-(atoms @ seconds) / (atoms @ atoms))
                weights.append(atoms.std())
    if len(slopes) < max(_LEAST_MOLECULES, _LEAST_SHARE * len(widths_seconds)):
        return 0.0
    centre = float(np.quantile(slopes, 0.5, weights=weights, method="inverted_cdf"))
    error = median_error(np.array(slopes) - centre, len(slopes))
    return centre if _LEAST_Z * error < abs(centre) < _MOST_WIDTHS * np.median(widths_seconds) else 0.0
