"""What is learned from a run before its molecules are measured."""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.records.response import LINEAR, Response
from isotide.theory.labelling import Supply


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
    compression: float
    """Undoing saturation multiplies the relative noise by ``1 + this * y / F``."""
    pattern_error: float
    """The relative error of a channel's area that does not average out over scans."""
    small_peak_error: float
    """A channel of height y has a further error of this times ``sqrt(y * (tallest - y))``."""
    peak_width_seconds: float
    """Full width at half height."""
    off_peak_share: float
    """The share of molecules whose expected time is not within their peak."""
    fine_structure_loss: float
    """A peak whose fine structure has a variance of v ppm squared is too low by the factor ``1 + this * v``."""
    fine_structure_loss_sd: float
    coalescence: float
    """Above this height over the floor, ions of nearly one mass move as one, and nothing is lost to that."""
    deuterium_seconds: float
    """How much earlier a molecule elutes for each deuterium."""
    background_ratio: float
    """A background is at most this many times that of the emptier channels. What is more is a peak's own tail."""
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
    """The enrichment is low, or may be, and was not given. So it trades off against the fraction."""
    log_sd: float = 0.0
    """The error of an enrichment above natural that was learned and then taken as known, relatively."""


class PooledEnrichment(NamedTuple):
    """A low enrichment as all the molecules together show it."""

    value: float
    log_sd: float
    """The standard error of the logarithm of its excess over natural abundance."""


class MassDrift(NamedTuple):
    """What adds to ``offset_ppm``: a curve through knots in time, and a parabola in m/z."""

    knot_seconds: FloatArray
    by_time_ppm: FloatArray
    mz_limits: FloatArray
    """The lowest and highest m/z at which it was seen, beyond which it is held, and the parabola's origin."""
    by_mz: FloatArray
    """The linear and the square coefficient."""

    def at(self, rt_seconds: FloatArray, mz: FloatArray) -> FloatArray:
        return self.at_time(rt_seconds) + self.at_mz(mz)

    def at_time(self, rt_seconds: FloatArray) -> FloatArray:
        return np.interp(rt_seconds, self.knot_seconds, self.by_time_ppm)

    def at_mz(self, mz: FloatArray) -> FloatArray:
        distance = np.clip(mz, self.mz_limits[0], self.mz_limits[1]) - self.mz_limits[2]
        return np.asarray(distance * (self.by_mz[0] + self.by_mz[1] * distance))


NO_DRIFT = MassDrift(np.zeros(1), np.zeros(1), np.zeros(3), np.zeros(2))


class Correction(NamedTuple):
    """What is taken out of the peaks before they are measured."""

    response: Response = LINEAR
    drift: MassDrift = NO_DRIFT


class Assumptions(NamedTuple):
    """What the fit of each molecule takes from its run."""

    instrument: Instrument
    label: RunLabel


class Calibration(NamedTuple):
    instrument: Instrument
    label: RunLabel
    correction: Correction = Correction()
    supply: Supply | None = None
    """Only for a label of heavy amino acids."""
