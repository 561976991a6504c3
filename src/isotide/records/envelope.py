"""One molecule's signal: by scan, and summed over its elution."""

from typing import NamedTuple

from isotide.arrays import FloatArray


class Traces(NamedTuple):
    """Chromatograms, channel by scan."""

    intensity: FloatArray
    mz: FloatArray
    shadow: FloatArray
    """Where a channel is empty, the intensity of a peak close enough to have swallowed it; ``mz`` is then its."""
    rt_seconds: FloatArray
    floor: FloatArray


class Envelope(NamedTuple):
    """Each channel's height at the apex of the elution.

    Another molecule can only add to a channel, so a height is the molecule's own or else an upper bound.
    """

    height: FloatArray
    sd: FloatArray
    shortfall_sd: FloatArray
    """Takes the place of ``sd`` where the height is below the model."""
    odds: FloatArray
    """That the height is the molecule's own, judged by elution shape and mass; 0 for a bound or an empty channel."""
