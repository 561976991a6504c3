"""A run's response from all its evidence: pairs of traces, the targets' patterns, and another run of its course."""

import math
from typing import Any, NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.gaussian_priors import Information, Priors
from isotide.inference.mixture.envelope_sample import EnvelopeSample
from isotide.inference.response.from_pairs import PairEvidence
from isotide.inference.response.from_patterns import (
    COALESCENCE,
    FAINT_LABEL_ATOMS,
    PatternFit,
    Reading,
    corrected_sample,
    is_low,
    pattern_information,
)
from isotide.inference.response.posterior import LINEAR_PRIOR, NO_INFORMATION, best_curve, curve_priors
from isotide.inference.robust_statistics import median_error
from isotide.records.calibration import Instrument, PooledEnrichment, RunLabel
from isotide.records.response import KNOT_STEP, KNOTS, LINEAR, Response
from isotide.signal.features.isotope_pairs import IsotopePairs

_MOST_PAIR_STEPS, _MOST_PATTERN_STEPS, _SETTLED_GAIN = 6, 5, 0.05
# The prior sd of the log of a low enrichment: wide, since the sites may be wrong too; and where it is at its bound.
_ENRICHMENT_SD, _BOUND_SD = 0.5, 0.05
_LONGEST_STEP, _SETTLED_STEP = 0.7, 0.03
# The prior sd of the loss to fine structure.
_LOSS_SD = 0.05
_HELD = 1e-9
# The response is unknown if its mean slope between these places among the knots has a larger sd than this.
_WEAKEST_PLACE, _TALLEST_PLACE, _UNKNOWN_SLOPE_SD = 1.2, 5.0, 0.04
# A label that no molecule shows alone must add this share to the natural pattern's mean shift, and this surely.
_FAINTEST_SHIFT, _LEAST_FAINT_Z = 0.15, 3.0


class Refined(NamedTuple):
    reading: Reading
    loss_sd: float
    pooled: PooledEnrichment | None
    change: float
    """How much the new reading changes a typical envelope, relatively."""


class _Solution(NamedTuple):
    response: Response
    values: FloatArray
    """Those of the unknowns after the curve, as in ``PatternFit``."""
    errors: FloatArray


class ResponseLearner:
    """With no ``pairs`` the detector is taken to be ideal, and only the enrichment is fitted.

    ``top`` is the place of the run's tallest peak, and ``like`` the response in another run of its course.
    The classic method takes the peaks where they are, so for it no drift in mass is learned: ``moves_peaks`` is false.
    Peaks ``of_frames`` in ion mobility are a time-of-flight analyzer's, which loses nothing to fine structure.
    """

    def __init__(
        self,
        pairs: IsotopePairs | None,
        top: float = 0.0,
        shifts_in_time: bool = False,
        like: Response | None = None,
        unlabelled: bool = False,
        moves_peaks: bool = True,
        of_frames: bool = False,
    ) -> None:
        self._seeks_loss = pairs is not None and not of_frames
        self.unlabelled, self.top, self.pairs, self.corrects = unlabelled, top, 0, pairs is not None
        self.shifts_in_time, self.moves_peaks = shifts_in_time, moves_peaks
        self._priors = Priors(curve_priors(top, like, of_frames) if self.corrects else [LINEAR_PRIOR])
        self._of_pairs, self.first = NO_INFORMATION, like or LINEAR
        if pairs is not None:
            evidence = PairEvidence(pairs, shifts_in_time)
            for _ in range(_MOST_PAIR_STEPS):
                self._of_pairs, before = evidence.information(self.first), self.first
                self.first, self.pairs = best_curve(self._priors, self._of_pairs), evidence.clean
                if np.ptp(self.first.log_gain - before.log_gain) < _SETTLED_GAIN:
                    break

    def refined(
        self, sample: EnvelopeSample, label: RunLabel, instrument: Instrument, applied: Reading, is_natural: bool
    ) -> Refined:
        """Gauss-Newton steps in the curve, the loss to fine structure and a low enrichment together."""
        if not len(sample.indices) or sample.ions.history.size:
            return Refined(applied, instrument.fine_structure_loss_sd, None, 0.0)
        natural, low = sample.ions.natural_abundance, is_low(sample, label)
        excess, moved, corrected = (
            label.enrichment - natural,
            0.0,
            corrected_sample(sample, instrument, applied, applied),
        )
        for done in range(_MOST_PATTERN_STEPS):
            shared = label._replace(enrichment=natural + excess * math.exp(moved)) if low else label
            patterns = pattern_information(corrected, shared, is_natural)
            fit, kind = self._step(patterns, moved, low)
            reading = Reading(fit.response, round(max(0.0, float(fit.values[1 + kind])), 6), COALESCENCE[kind])
            corrected = corrected_sample(sample, instrument, applied, reading)
            if low:
                moved = min(
                    moved + np.clip(fit.values[0], -_LONGEST_STEP, _LONGEST_STEP), math.log((1 - natural) / excess)
                )
            if done and abs(fit.values[0]) * low < _SETTLED_STEP:
                break
        pooled = PooledEnrichment(natural + excess * math.exp(moved), float(fit.errors[0])) if low else None
        if not label.populations:
            pooled = _faint_label(sample, patterns.fractions)
        weights = sample.height * np.isfinite(sample.variance) + 1e-30
        centred = corrected.log_gain - np.average(corrected.log_gain, 1, weights, keepdims=True)
        change = float(np.median(np.average(centred**2, 1, weights)) ** 0.5)
        return Refined(reading, float(fit.errors[1 + kind]), pooled, change)

    def describe(self, response: Response) -> dict[str, Any]:
        """The share of its true height that a peak reads, by its height over the floor, and its relative sd."""
        within = self.top + KNOT_STEP > KNOTS
        # The curve is needed between the weakest peaks that are fitted and the tallest that are common.
        needed = (min(_WEAKEST_PLACE, self.top / 2) <= KNOTS) & (min(_TALLEST_PLACE, self.top) >= KNOTS)
        errors = response.errors - response.errors[:, [int(np.argmin(np.where(needed, response.log_gain, np.inf)))]]
        slope_sd = (
            np.linalg.norm(np.diff(response.errors[:, needed]).mean(axis=1)) / KNOT_STEP if needed.sum() > 1 else 1
        )
        verdict = "unknown" if slope_sd > _UNKNOWN_SLOPE_SD else "curved" if response.log_gain.any() else "linear"
        return {
            "verdict": verdict,
            "pairs": self.pairs,
            "over_floor": np.exp(KNOTS[within]).round(2).tolist(),
            "read_share": np.exp(-response.log_gain[within]).round(4).tolist(),
            "relative_sd": np.linalg.norm(errors, axis=0)[within].round(4).tolist(),
            "slope_sd": round(float(slope_sd), 4),
        }

    def _step(self, patterns: PatternFit, moved: float, low: bool) -> tuple[_Solution, int]:
        """Also gives the place in COALESCENCE at which a loss is best seen."""
        means, sds = np.zeros(1 + len(COALESCENCE)), np.full(1 + len(COALESCENCE), _HELD)
        means[0], sds[0] = -moved, _ENRICHMENT_SD
        fit, kind, best = self._solve(patterns.information, means, sds), 0, 0.0
        for at, trial_sds in enumerate(np.where(np.eye(len(sds))[1:], _LOSS_SD, sds) if self._seeks_loss else ()):
            trial = self._solve(patterns.information, means, trial_sds)
            loss, sd = max(trial.values[1 + at], 0), trial.errors[1 + at]
            # The log Bayes factor of a loss against none, as Savage and Dickey's ratio.
            if (log_odds := (loss / sd) ** 2 / 2 - math.log(_LOSS_SD / sd)) > best and loss:
                fit, kind, best, sds = trial, at, log_odds, trial_sds
        # No more than all molecules can be labelled, which sets the least enrichment that there can be.
        if low and (least := math.log(max(float(np.median(patterns.fractions)), 1e-9))) > fit.values[0]:
            means[0], sds[0] = least, _BOUND_SD
            errors, fit = fit.errors, self._solve(patterns.information, means, sds)
            fit.errors[0] = errors[0]
        return fit, kind

    def _solve(self, found: Information, means: FloatArray, sds: FloatArray) -> _Solution:
        """``means`` and ``sds`` are the prior of the unknowns after the curve."""
        n, prior_precision = len(KNOTS), np.pad(sds**-2, (len(KNOTS), 0))
        found = found.plus(Information(np.diag(prior_precision), prior_precision * np.pad(means, (n, 0))))
        response = best_curve(self._priors, found.of_first(n).plus(self._of_pairs))
        covariance = np.linalg.inv(found.precision[n:, n:])
        coupling = covariance @ found.precision[n:, :n]
        variances = covariance.diagonal() + ((response.errors @ coupling.T) ** 2).sum(axis=0)
        return _Solution(response, covariance @ found.score[n:] - coupling @ response.log_gain, np.sqrt(variances))


def _faint_label(sample: EnvelopeSample, fractions: FloatArray) -> PooledEnrichment | None:
    """A label that the molecules show only together. It is taken to be in nearly all of the most labelled ones."""
    natural, told = sample.ions.natural_abundance, np.isfinite(sample.variance).sum(axis=1) >= 2
    if told.sum() < 3:
        return None
    atoms = (FAINT_LABEL_ATOMS * fractions)[told]
    shifts = sample.ions.natural_shift(sample.indices[told])
    centre = float(np.median(atoms / shifts))
    error = median_error(atoms / shifts - centre, len(atoms) - 2)
    if centre < max(_FAINTEST_SHIFT, _LEAST_FAINT_Z * error):
        return None
    return PooledEnrichment(natural + min(float(np.quantile(atoms / sample.sites[told], 0.75)), 0.5), _ENRICHMENT_SD)
