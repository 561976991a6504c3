"""A run's response from all its evidence: pairs of traces, the targets' patterns, and another run of its course."""

import math
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information
from isotide.inference.mixture.envelope_sample import EnvelopeSample
from isotide.inference.response.from_pairs import pair_information
from isotide.inference.response.from_patterns import COALESCENCE, Reading, is_low, pattern_information
from isotide.inference.response.posterior import NO_INFORMATION, best_curve, curve_priors
from isotide.records.calibration import Instrument, PooledEnrichment, RunLabel
from isotide.records.response import KNOTS, LINEAR, Response
from isotide.signal.features.isotope_pairs import IsotopePairs

_PAIR_STEPS, _PATTERN_STEPS = 3, 4
# The prior sd of the log of a low enrichment: wide, since the sites may be wrong too; and where it is at its bound.
_ENRICHMENT_SD, _BOUND_SD = 0.5, 0.05
_LONGEST_STEP = 0.7
# The prior sd of the loss to fine structure, and the standard errors by which it must be seen.
_LOSS_SD, _LEAST_LOSS_Z = 0.5, 1.5
_HELD = 1e-6


class Refined(NamedTuple):
    reading: Reading
    pooled: PooledEnrichment | None


class _Solution(NamedTuple):
    response: Response
    steps: FloatArray
    """In the log of the enrichment, and then the loss to fine structure at each height in COALESCENCE."""
    errors: FloatArray


class ResponseLearner:
    """With no ``pairs`` the detector is taken to be ideal, and only the enrichment is fitted."""

    def __init__(
        self, pairs: IsotopePairs | None, top: float, shifts_in_time: bool, like: Response | None, unlabelled: bool
    ) -> None:
        self.unlabelled, self.top, self.pairs, self.corrects = unlabelled, top, 0, pairs is not None
        self._priors = curve_priors(top, like)[: None if self.corrects else 1]
        self._of_pairs, self.first = NO_INFORMATION, like or LINEAR
        if pairs is not None:
            for _ in range(_PAIR_STEPS):
                self._of_pairs, self.pairs = pair_information(pairs, self.first, shifts_in_time)
                self.first = best_curve(self._priors, self._of_pairs)

    def refined(
        self, sample: EnvelopeSample, label: RunLabel, instrument: Instrument, applied: Reading, is_natural: bool
    ) -> Refined:
        """Gauss-Newton steps in the curve, the loss to fine structure and a low enrichment together."""
        if not len(sample.indices):
            return Refined(applied, None)
        natural, low, current = sample.ions.natural_abundance, is_low(sample, label), applied
        excess, moved = label.enrichment - natural, 0.0
        for _ in range(_PATTERN_STEPS if low else 2):
            shared = label._replace(enrichment=natural + excess * math.exp(moved)) if low else label
            found, fraction = pattern_information(sample, shared, instrument, applied, current, is_natural)
            means, sds = (
                np.r_[-moved, np.zeros(len(COALESCENCE))],
                np.r_[_ENRICHMENT_SD, np.full(len(COALESCENCE), _HELD)],
            )
            trials = [np.where(np.arange(len(sds)) == 1 + at, _LOSS_SD, sds) for at in range(len(COALESCENCE))]
            fits = [self._solve(found, means, trial) for trial in trials * self.corrects]
            z = [fit.steps[1 + at] / fit.errors[1 + at] for at, fit in enumerate(fits)]
            kind = int(np.argmax(z)) if z else 0
            sds = trials[kind] if z and z[kind] > _LEAST_LOSS_Z else sds
            fit = fits[kind] if sds is trials[kind] else self._solve(found, means, sds)
            # No more than all molecules can be labelled, which sets the least enrichment that there can be.
            if low and fraction > math.exp(min(fit.steps[0], 10)):
                means[0], sds[0] = math.log(fraction), _BOUND_SD
                fit = self._solve(found, means, sds)
            current = Reading(fit.response, round(max(0.0, float(fit.steps[1 + kind])), 5), COALESCENCE[kind])
            if low:
                step = min(max(fit.steps[0], -_LONGEST_STEP), _LONGEST_STEP)
                moved = min(moved + step, math.log((1 - natural) / excess))
        pooled = PooledEnrichment(natural + excess * math.exp(moved), float(fit.errors[0]))
        return Refined(current, pooled if low else None)

    def _solve(self, found: Information, means: FloatArray, sds: FloatArray) -> _Solution:
        """``means`` and ``sds`` are the prior of the unknowns that follow the curve."""
        n, prior_precision = len(KNOTS), np.pad(sds**-2, (len(KNOTS), 0))
        found = found.plus(Information(np.diag(prior_precision), prior_precision * np.pad(means, (n, 0))))
        response = best_curve(self._priors, found.of_first(n).plus(self._of_pairs))
        covariance = np.linalg.inv(found.precision[n:, n:])
        coupling = covariance @ found.precision[n:, :n]
        variances = covariance.diagonal() + ((response.errors @ coupling.T) ** 2).sum(axis=0)
        return _Solution(response, covariance @ found.score[n:] - coupling @ response.log_gain, np.sqrt(variances))
