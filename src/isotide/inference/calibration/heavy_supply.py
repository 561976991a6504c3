"""What the heavy amino acids of a run were like, from the small peaks that each fault leaves.

Recycled light amino acid gives half-heavy peaks in peptides with two sites. Arginine that became proline gives peaks
above the heavy one, and impurity a peak just below it. All three are fitted together, with each molecule's amounts.
"""

from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.mixture.envelope_sample import EnvelopeSample, own_fit, shared_information
from isotide.theory.labelling import Supply


class Unknowns(NamedTuple):
    enrichment: float
    conversion: float
    purity: float
    light_enrichment: float


_USUAL, _PRIOR_SDS = Unknowns(0.95, 0.0, 0.995, 0.0), Unknowns(0.5, 0.5, 0.01, 0.3)
_LOWEST, _HIGHEST = Unknowns(0.05, 0.0, 0.9, 0.0), Unknowns(1.0, 0.9, 1.0, 0.5)
# A chase starts from cells that were grown until nearly every site was heavy.
_START_OF_CHASE_SD = 0.05
# What is left of the detector's response moves a small peak by about this share of itself.
_SMALL_PEAK_ERROR = 0.03
_TOLD_SD = 0.03
_MOST_STEPS, _SETTLED_Z, _LONGEST_STEP = 6, 0.7, 0.25
_FREE, _HELD, _NUDGE = 10.0, 1e-9, 1e-3


class LearnedSupply(NamedTuple):
    values: Unknowns = _USUAL
    errors: Unknowns = _PRIOR_SDS

    @property
    def enrichment(self) -> float:
        return self.values.enrichment

    @property
    def supply(self) -> Supply:
        return Supply(*self.values[1:])

    @property
    def tells_enrichment(self) -> bool:
        return self.errors.enrichment < _TOLD_SD

    def told(self) -> dict[str, float | None]:
        """Each value that the run shows. ``conversion`` is here the share of a labelled molecule's prolines."""
        values = self.values._replace(conversion=self.values.conversion * self.enrichment)
        return {
            name: round(value, 4) if _HELD * 2 < error < min(_TOLD_SD, prior_sd / 2) else None
            for name, value, error, prior_sd in zip(Unknowns._fields, values, self.errors, _PRIOR_SDS, strict=True)
        }


def learn_supply(sample: EnvelopeSample, start: LearnedSupply, is_chase: bool) -> LearnedSupply:
    """Gauss-Newton steps from ``start``. Under a pool's history the enrichment is known, and stays as it starts."""
    sds = (
        _PRIOR_SDS._replace(enrichment=_START_OF_CHASE_SD) if is_chase else _PRIOR_SDS._replace(light_enrichment=_HELD)
    )
    means = np.array(_USUAL)
    if sample.ions.history.size:
        sds, means[0] = sds._replace(enrichment=_HELD), start.enrichment
    values, errors, prior_sds = np.array(start.values), np.array(sds), np.array(sds)
    for _ in range(_MOST_STEPS if len(sample.indices) else 0):
        light, heavy = _patterns(sample, values)
        own = np.stack([light, heavy], axis=2)
        amounts = own_fit(sample.height, 1 / sample.variance, own, np.full(2, _FREE)).clip(0)[:, None, :]
        slopes = np.zeros((*light.shape, len(values)))
        for at in np.flatnonzero(prior_sds > _HELD):
            nudge = np.eye(len(values))[at] * (_NUDGE if _USUAL[at] < 0.5 else -_NUDGE)
            moved = np.stack(_patterns(sample, values + nudge), axis=2)
            slopes[..., at] = ((moved - own) * amounts).sum(axis=2) / nudge[at]
        precision, score = shared_information(sample.height, sample.variance, own, np.full(2, _FREE), slopes)
        covariance = np.linalg.inv(precision + np.diag(prior_sds**-2))
        step, errors = covariance @ (score + (means - values) / prior_sds**2), np.sqrt(covariance.diagonal())
        before, values = values, np.clip(values + step.clip(-_LONGEST_STEP, _LONGEST_STEP), _LOWEST, _HIGHEST)
        if (np.abs(values - before) < _SETTLED_Z * errors).all():
            break
    # An amount that the run does not show is left at its usual value, and not at a guess from noise.
    values = np.where((errors < _TOLD_SD) | (np.arange(len(values)) == 0), values, means)
    errors = np.hypot(errors, _SMALL_PEAK_ERROR * values * (1 - values) * (prior_sds > _HELD))
    return LearnedSupply(Unknowns(*values.round(6).tolist()), Unknowns(*errors.tolist()))


def _patterns(sample: EnvelopeSample, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    enrichment, *supply = values.tolist()
    ions, fraction = sample.ions.under(Supply(*supply)), np.nan_to_num(sample.rows["labelled_fraction"], nan=0.5)
    sample = sample._replace(ions=ions)
    return sample.patterns(ions.natural_abundance), sample.patterns(enrichment, fraction=fraction)
