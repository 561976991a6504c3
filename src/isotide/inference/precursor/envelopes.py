"""One run's envelopes under a trial label. Each molecule's amount and fraction are fitted anew, and integrated out."""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information
from isotide.inference.mixture.envelope_sample import EnvelopeSample, misfit, own_fit, shared_information
from isotide.records.response import NATURAL_ABUNDANCE_SD

# What is not modelled bends the logarithm of every natural pattern by about this much per squared and cubed channel.
_BEND_SDS = (0.004, 0.0015)
NUISANCES = 1 + len(_BEND_SDS)
_FREE, _NUDGE, _FRACTION_NUDGE = 10.0, 1e-3, 0.01


class SurveyedRun(NamedTuple):
    name: str
    time: float
    condition: str | None
    sample: EnvelopeSample
    """Its variances include the instrument's errors."""
    sequences: list[str]
    enrichment: float | None
    """What the run showed by itself, roughly."""


class Trial:
    """``own_sd`` is how far each molecule's enrichment above natural may differ from the trial's, relatively."""

    def __init__(self, sample: EnvelopeSample, enrichment: FloatArray | float, own_sd: float) -> None:
        self.sample, natural = sample, sample.ions.natural_abundance
        light, fraction = sample.patterns(natural), np.nan_to_num(sample.rows["labelled_fraction"], nan=0.5)
        has_history = bool(sample.ions.history.size)
        for _ in range(1 + 2 * has_history):
            self.fraction = fraction.clip(2 * _FRACTION_NUDGE, 1 - 2 * _FRACTION_NUDGE)
            self.heavy = sample.patterns(enrichment, fraction=self.fraction)
            amounts = own_fit(sample.height, 1 / sample.variance, np.stack([light, self.heavy], 2), np.full(2, _FREE))
            fraction = amounts[:, 1] / np.maximum(amounts.sum(axis=1), 1e-9)
        self._heavy_amount, tie = amounts[:, 1:], np.zeros_like(light)
        if has_history:  # the larger the fraction, the younger the new molecules
            tie = (sample.patterns(enrichment, fraction=self.fraction + _FRACTION_NUDGE) - self.heavy) / _FRACTION_NUDGE
        self.by_enrichment = self.change(sample, enrichment - _NUDGE * (enrichment - natural)) / -_NUDGE
        f = self.fraction[:, None]
        self._own = np.stack([light - f**2 * tie, self.heavy + f * (1 - f) * tie, self.by_enrichment], axis=2)
        self._own_sds = np.array([_FREE, _FREE, own_sd])
        light_part = amounts[:, :1] * light
        centred = sample.channel - np.average(sample.channel, 1, light + 1e-30, keepdims=True)
        # Channels that the natural population hardly reaches are left unbent.
        bent = np.where(light > 1e-4, light_part + self._heavy_amount * self.heavy, 0.0)
        bends = (bent * centred**power * sd for power, sd in enumerate(_BEND_SDS, 2))
        self._nuisances = [light_part * centred * NATURAL_ABUNDANCE_SD, *bends]

    def change(self, other: EnvelopeSample, enrichment: FloatArray | float) -> FloatArray:
        """How the fitted envelopes would differ with another history or enrichment."""
        return self._heavy_amount * (other.patterns(enrichment, fraction=self.fraction) - self.heavy)

    def information(self, columns: list[FloatArray]) -> Information:
        """On a step in the unknowns that the envelopes have these derivatives by, and then on the NUISANCES."""
        shared = np.stack([*columns, *self._nuisances], axis=2)
        return shared_information(self.sample.height, self.sample.variance, self._own, self._own_sds, shared)

    def misfit(self) -> float:
        return misfit(self.sample.height, self.sample.variance, self._own, self._own_sds)


def with_priors(found: Information, means: FloatArray, sds: FloatArray) -> Information:
    """The likelihood of the steps times their prior, with the NUISANCES integrated out."""
    precision = np.r_[sds**-2.0, np.ones(NUISANCES)]
    return found.plus(Information(np.diag(precision), precision * np.pad(means, (0, NUISANCES)))).of_first(len(sds))
