"""Each run's body water, from the shape of its labelled molecules.

With m the label atoms in a new molecule, a fraction f moves the envelope by f m and widens it by f (1 - f) m**2 more
than a binomial would. So the two together give m, and with the sites the enrichment.
"""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.inference.precursor.envelopes import NUISANCES, SurveyedRun, Trial

_STEPS, _LONGEST_STEP, _START = 5, 0.6, 0.04
# No table gives a peptide's sites better than this, relatively.
_SITES_SD = 0.08
# The prior sd of a run's log enrichment; and those that are tried for how runs of one condition differ.
_VAGUE_SD = 1.0
_BETWEEN_RUNS_SDS = np.geomspace(0.01, 0.6, 14)


def learn_body_water(runs: list[SurveyedRun]) -> dict[str, tuple[float, float]]:
    """By run, the enrichment and the sd of its logarithm. A run that shows little borrows from its condition."""
    natural, labelled = runs[0].sample.ions.natural_abundance, [run for run in runs if run.time]
    if not labelled:
        return {}
    start = math.log(np.median([run.enrichment for run in labelled if run.enrichment] or [_START]) - natural)
    logs, is_labelled = np.full(len(runs), start), np.array([run.time > 0 for run in runs])
    for _ in range(_STEPS):
        steps, own_variance, shared_variance = _steps(runs, natural + np.exp(logs), is_labelled)
        logs, sds = logs + steps.clip(-_LONGEST_STEP, _LONGEST_STEP), np.zeros(len(runs))
        for condition in dict.fromkeys(run.condition for run in labelled):
            own = np.array([run.condition == condition or (not run.time and not run.condition) for run in runs])
            logs[own], sds[own] = _shrunk(logs[own], own_variance[own], shared_variance[own], is_labelled[own])
        logs = np.minimum(logs, math.log(0.9))
    return {run.name: (natural + math.exp(log), float(sd)) for run, log, sd in zip(runs, logs, sds, strict=True) if sd}


def _steps(
    runs: list[SurveyedRun], enrichments: FloatArray, is_labelled: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each run's step in the log of its enrichment, with its variance from noise and from what all runs share."""
    trials = (Trial(run.sample, enrichment, _SITES_SD) for run, enrichment in zip(runs, enrichments, strict=True))
    found = [
        trial.information([trial.by_enrichment * labelled]) for trial, labelled in zip(trials, is_labelled, strict=True)
    ]
    precisions, scores = map(np.array, zip(*found, strict=True))
    own = precisions[:, 0, 0] + _VAGUE_SD**-2
    coupling = precisions[:, 0, 1:] / own[:, None]
    covariance = np.linalg.inv(np.eye(NUISANCES) + precisions[:, 1:, 1:].sum(axis=0) - coupling.T * own @ coupling)
    nuisances = covariance @ (scores[:, 1:].sum(axis=0) - scores[:, 0] @ coupling)
    return scores[:, 0] / own - coupling @ nuisances, 1 / own, ((coupling @ covariance) * coupling).sum(axis=1)


def _shrunk(
    logs: FloatArray, own_variance: FloatArray, shared_variance: FloatArray, is_labelled: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The posterior means and sds of a random-effects model, averaged over how much the runs differ."""
    between = _BETWEEN_RUNS_SDS[:, None] ** 2
    weights = is_labelled / (own_variance + shared_variance + between)
    total = weights.sum(axis=1, keepdims=True)
    centre, kept = (weights * logs).sum(axis=1, keepdims=True) / total, weights * between
    misfit = (weights * (logs - centre) ** 2 - np.log(np.where(is_labelled, weights, 1))).sum(axis=1) + np.log(
        total[:, 0]
    )
    chances = np.exp((misfit.min() - misfit) / 2)
    means = centre + kept * (logs - centre)
    common = (weights * np.sqrt(shared_variance)).sum(axis=1, keepdims=True) / total
    # At time 0 there is no label, and the enrichment only sets the scale of the fractions.
    variances = (1 - kept) * between * is_labelled + (1 - kept) ** 2 * (1 / total + common**2)
    mean = np.average(means, 0, chances)
    return mean, np.sqrt(np.average(variances + (means - mean) ** 2, 0, chances))
