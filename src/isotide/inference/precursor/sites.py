"""Heavy water's sites in each residue: a non-negative regression of the peptides' sites on their residues."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.chemistry.body_water import BODY_WATER_SITES
from isotide.inference.gaussian_priors import Information
from isotide.inference.nnls import nnls
from isotide.inference.precursor.envelopes import SurveyedRun, Trial, with_priors
from isotide.theory.labelling import IonTable

RESIDUES = list(BODY_WATER_SITES)
_STEPS, _SETTLED_SITES = 7, 0.03
# How far a peptide's sites are from the sum over its residues, relatively. The same error recurs in every run.
_PEPTIDE_SD = 0.05
# A table that is off by this much in each residue, relatively, still serves.
_TABLE_SD = 0.1
# The prior lies between the tables for mice and for cells, and is wide enough for both.
_PRIOR_SHARE, _PRIOR_SD_SHARE, _LEAST_PRIOR_SD = 0.7, 0.5, 0.5


class LearnedSites(NamedTuple):
    sites: FloatArray
    sd: FloatArray
    peptides: IntArray
    """How many hold each residue."""
    log_sd: float
    """The error that all peptides' sites share, relatively."""

    def misfit(self, table: Mapping[str, float], is_scaled: bool) -> float:
        """The mean squared z of the residues against a table, which may first be scaled to fit."""
        listed = np.array([table[letter] for letter in RESIDUES])
        weights = 1 / (self.sd**2 + (_TABLE_SD * self.sites) ** 2)
        scale = (weights * listed) @ self.sites / max((weights * listed) @ listed, 1e-9) if is_scaled else 1.0
        return float(np.mean(weights * (self.sites - scale * listed) ** 2))


def learn_sites(
    runs: list[SurveyedRun], enrichments: list[float], with_sites: Callable[[SurveyedRun, IntArray], IonTable]
) -> LearnedSites:
    """``enrichments`` is each run's body water, and ``with_sites`` gives a run's ions with other counts of sites."""
    counts = [_counts(run.sequences) for run in runs]
    default = np.array(list(BODY_WATER_SITES.values()))
    prior, prior_sd = _PRIOR_SHARE * default, _LEAST_PRIOR_SD + _PRIOR_SD_SHARE * default
    sites, own_sd = prior, _PEPTIDE_SD * sum(run.time > 0 for run in runs) ** 0.5
    for _ in range(_STEPS):
        found = []
        for run, own, enrichment in zip(runs, counts, enrichments, strict=True):
            # Sites are whole, so the enrichment makes up what rounding leaves.
            exact, natural = np.maximum(own @ sites, 0.5), run.sample.ions.natural_abundance
            ions = with_sites(run, np.ceil(exact - 0.5).clip(1).astype(np.int64))
            scaled = np.minimum(natural + (enrichment - natural) * exact / ions.sites[run.sample.indices], 0.99)
            trial = Trial(run.sample._replace(ions=ions), scaled, own_sd)
            found.append(
                trial.information([trial.by_enrichment * (each / exact)[:, None] * (run.time > 0) for each in own.T])
            )
        precision, score = with_priors(functools.reduce(Information.plus, found), prior - sites, prior_sd)
        lower, before = np.linalg.cholesky(precision), sites
        sites = nnls(np.ascontiguousarray(lower), np.linalg.solve(lower, score + precision @ sites))
        if np.abs(sites - before).max() < _SETTLED_SITES:
            break
    covariance, distinct = np.linalg.inv(precision), _counts(sorted({each for run in runs for each in run.sequences}))
    typical = distinct.mean(axis=0)
    log_sd = float(np.sqrt(typical @ covariance @ typical) / max(typical @ sites, 1e-9))
    return LearnedSites(sites, np.sqrt(covariance.diagonal()), (distinct > 0).sum(axis=0), log_sd)


def _counts(sequences: list[str]) -> FloatArray:
    return np.array([[each.count(letter) for letter in RESIDUES] for each in sequences], dtype=float).reshape(
        -1, len(RESIDUES)
    )
