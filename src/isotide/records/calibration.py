"""What is learned from a run before its molecules are measured."""

from typing import NamedTuple


class Instrument(NamedTuple):
    """The run's errors, as standard deviations.

    A peak of intensity y in a scan with detection floor F has
    ``var(y) = (relative_noise * y)**2 + counting_noise * F * y`` and
    ``var(ppm) = scatter_ppm**2 + weak_scatter_ppm**2 * F / y``.
    """

    offset_ppm: float
    saturation_ppm: float
    """A detector near its limit moves strong peaks: by this times the root of their intensity."""
    between_molecules_ppm: float
    between_channels_ppm: float
    scatter_ppm: float
    weak_scatter_ppm: float
    relative_noise: float
    counting_noise: float
    pattern_error: float
    """The relative error of a channel's area that does not average out over scans."""
    under_reading: float
    """Orbitraps under-read small peaks: one of height y may fall short by this times ``sqrt(y * tallest)``."""
    peak_width_seconds: float
    """Full width at half height."""
    off_peak_share: float
    """The share of molecules whose expected time is not within their peak."""
    blend_ppm: float
    """Peaks closer than this may be recorded as one."""
    lowest_mz: float
    highest_mz: float


class RunLabel(NamedTuple):
    """The labelled populations that the run's molecules have in common: none, one or two."""

    populations: int
    enrichment: float
    enrichment_sd: float
    second_enrichment: float
    second_enrichment_sd: float
    spread: float
    """The beta-binomial's overdispersion; 0 where all labelled molecules have one enrichment."""
    spread_sd: float
    shared_log_odds: float
    """The prior log odds that a molecule has these populations, rather than some of its own."""
    unresolved: bool
    """The enrichment is low and was not given, so it trades off against the fraction."""


class Calibration(NamedTuple):
    instrument: Instrument
    label: RunLabel
