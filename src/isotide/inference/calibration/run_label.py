"""Learning a run's enrichment from a sample of molecules, each fitted on its own."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import BoolArray, FloatArray
from isotide.inference.calibration.heavy_supply import LearnedSupply
from isotide.inference.mixture.model_search import OVERLAP, RESOLVED, hump_distance
from isotide.inference.robust_statistics import excess_scatter
from isotide.records.calibration import PooledEnrichment, RunLabel
from isotide.records.precursor import Precursor
from isotide.records.status import INTERFERENCE, NOT_FOUND, POOR_FIT

# Nothing is assumed, so a molecule has a label as soon as its data show one.
UNKNOWN_LABEL = RunLabel(0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, True)
# Neighbours make up to this share of an unlabelled run look labelled, but at enrichments that do not agree.
_CHANCE_SHARE = 0.25
# A neighbour misleads in many channels at once, so the odds against own populations are raised to this power.
_ODDS_POWER = 3.0
_LEAST_DIFFERING_SHARE = 0.01
# With this many molecules, the doubtful and the imprecise can be spared.
_ENOUGH_MOLECULES = 20
# The enrichment is never taken to be the same in all molecules to better than this share of it.
_LEAST_RELATIVE_SD = 0.01
# Where the populations overlap, an error in the shape of the pattern moves the learned enrichment by this share.
_UNRESOLVED_RELATIVE_SD = 0.25
# So only a given one that is off by this factor, and by so many standard errors more, is known to be wrong.
_CONTRADICTING_RATIO, _CONTRADICTING_Z = 1.3, 3.0
# Body water is taken from the envelopes if its relative error is no larger than this.
LEARNABLE_LOG_SD = 0.08
# Heavy water's sites are in doubt if they are off by more than this share, and published tables differ by these ratios.
_SITES_TOLERANCE, _SITES_RATIOS = 0.1, (0.3, 3.0)
_CERTAIN_LOG_ODDS = 1e3
# The error of taking a pool of amino acids to be all heavy, and how far a molecule may stray while it is being learned.
_ASSUMED_LOG_SD, _UNSETTLED_SD = 0.05, 0.2


class LearnedLabel(NamedTuple):
    prior: RunLabel
    found: bool
    enrichment: float | None
    """What the molecules say by themselves; None where they cannot."""
    contradicted: bool = False
    """The given enrichment was too far from theirs to be used."""
    measured: float | None = None
    """The enrichment that the run shows, if it shows one fairly well, however low."""
    sites_ratio: float | None = None
    """The heavy-water sites that the run shows at the given enrichment over those in use, if they clearly differ."""
    heavy: LearnedSupply | None = None


def learn_label(
    rows: NDArray[Any],
    natural: float,
    given: float | None,
    pooled: PooledEnrichment | None = None,
    is_water: bool = False,
) -> LearnedLabel:
    """Find what the labelled molecules share. ``rows`` are fits under UNKNOWN_LABEL.

    Single molecules barely show a low enrichment. So the ``pooled`` fit can find one where they do not, and it alone
    overrules one that was given. If the label ``is_water``, that fit may stand in for a given enrichment.
    """
    rows = rows[~np.isin(rows["status"], (NOT_FOUND, POOR_FIT))]
    if np.count_nonzero(rows["status"] != INTERFERENCE) >= _ENOUGH_MOLECULES:
        rows = rows[rows["status"] != INTERFERENCE]
    labelled = rows[(rows["populations"] > 0) & np.isfinite(rows["enrichment_error"])]
    found = _shows_label(labelled, len(rows))
    if not found:
        log_odds = _shared_log_odds(len(labelled), len(rows))
        if given is None and pooled is not None:
            sd = _UNRESOLVED_RELATIVE_SD * (pooled.value - natural)
            return LearnedLabel(RunLabel(1, pooled.value, sd, 0.0, 0.0, 0.0, 0.0, log_odds, True), True, None)
        if given is None:
            return LearnedLabel(UNKNOWN_LABEL._replace(shared_log_odds=log_odds, unresolved=False), False, None)
        sd = _LEAST_RELATIVE_SD * (given - natural)
        prior = RunLabel(1, given, sd, 0.0, 0.0, 0.0, 0.0, log_odds, False)
        return LearnedLabel(
            prior, False, None, False, _measured(pooled), _sites_ratio(pooled, natural, given, is_water)
        )

    enrichment, error = labelled["label_enrichment"], labelled["enrichment_error"]
    sites = float(np.median(labelled["weights"] - 1))
    centre, scatter = _consensus(enrichment, error)
    overlapping = (1 - centre) ** sites > OVERLAP
    learned = None if overlapping else centre
    double = labelled[labelled["populations"] == 2]
    if given is None and len(double) > len(labelled) / 2:
        lower, lower_sd = _consensus(double["lower_enrichment"], np.zeros(len(double)))
        upper, upper_sd = _consensus(double["upper_enrichment"], np.zeros(len(double)))
        lower_sd, upper_sd = (
            _widened(lower_sd, lower - natural, len(double)),
            _widened(upper_sd, upper - natural, len(double)),
        )
        prior = RunLabel(2, lower, lower_sd, upper, upper_sd, 0.0, 0.0, _shared_log_odds(0, len(double)), False)
        return LearnedLabel(prior, True, centre)

    contradicted, sites_ratio, log_sd = False, None, 0.0
    measured = _measured(pooled) if overlapping else centre
    if given is None and overlapping and is_water and pooled is not None and pooled.log_sd <= LEARNABLE_LOG_SD:
        given, learned, log_sd = pooled.value, pooled.value, pooled.log_sd
    elif given is not None and overlapping and (is_water or (1 - given) ** sites > OVERLAP):
        sites_ratio = _sites_ratio(pooled, natural, given, is_water)
        if pooled is not None and sites_ratio is None:
            distance = abs(math.log((pooled.value - natural) / (given - natural)))
            contradicted = distance > math.log(_CONTRADICTING_RATIO) + _CONTRADICTING_Z * pooled.log_sd
            centre = pooled.value
    elif given is not None and len(labelled) >= 5:
        contradicted = hump_distance(centre, given, int(sites)) > RESOLVED / 2
    if contradicted:
        learned, given = centre, None
    elif given is not None:
        # Molecules may move from a given enrichment as far as the run is seen to lie from it.
        centre, scatter = given, scatter if overlapping else math.hypot(scatter, centre - given)
    sd = _widened(scatter, centre - natural, len(labelled) if given is None else math.inf)
    if overlapping and given is None:
        sd = max(sd, _UNRESOLVED_RELATIVE_SD * (centre - natural))
    spreads = labelled["spread"][labelled["spread"] > 0]
    broad_share = len(spreads) / len(labelled)
    spread = float(np.median(spreads)) * min(1.0, 2 * broad_share) if broad_share > 0.15 else 0.0
    spread_sd = _widened(0.2 * spread, 3 * spread, len(spreads) + 1)
    # Blends with a neighbour move a hump a little, so only those that stand clear of the run's count as differing.
    apart = np.array([hump_distance(each, centre, int(sites)) > RESOLVED for each in enrichment])
    differing = np.count_nonzero(apart & ~_agree(enrichment, error, centre, sd))
    log_odds = _shared_log_odds(int(differing), len(labelled))
    prior = RunLabel(1, centre, sd, 0.0, 0.0, spread, spread_sd, log_odds, overlapping and given is None, log_sd)
    return LearnedLabel(prior, True, learned, contradicted, measured, sites_ratio)


def known_label(precursor: Precursor, natural: float) -> RunLabel:
    """Under a pool's history, which no population of a molecule's own would fit."""
    sd = math.hypot(_LEAST_RELATIVE_SD, precursor.log_sd) * (precursor.enrichment - natural)
    return RunLabel(1, precursor.enrichment, sd, 0.0, 0.0, 0.0, 0.0, _CERTAIN_LOG_ODDS, False, precursor.log_sd)


def label_of_residues(rows: NDArray[Any], heavy: LearnedSupply, given: Precursor | None, settled: bool) -> LearnedLabel:
    """With one site a molecule cannot show an enrichment of its own, so all take the run's.

    That is the run's own where it can tell, or else the ``given`` one, or else 1. Until it has ``settled`` it is loose.
    """
    seen = rows[~np.isin(rows["status"], (NOT_FOUND, POOR_FIT, INTERFERENCE))]
    found = bool(np.count_nonzero(seen["labelled_fraction_low"] > 0) > _CHANCE_SHARE * len(seen))
    measured = heavy.enrichment if heavy.tells_enrichment and found else None
    if measured is not None:
        enrichment, log_sd = measured, heavy.errors.enrichment / measured
    else:
        enrichment, log_sd = (given.enrichment, given.log_sd) if given else (1.0, _ASSUMED_LOG_SD)
    prior = known_label(Precursor(enrichment, log_sd, ""), 0.0)
    sd = _LEAST_RELATIVE_SD / 2 * enrichment if settled else _UNSETTLED_SD
    return LearnedLabel(prior._replace(enrichment_sd=sd), found, measured, measured=measured, heavy=heavy)


def _measured(pooled: PooledEnrichment | None) -> float | None:
    return pooled.value if pooled is not None and pooled.log_sd <= LEARNABLE_LOG_SD else None


def _sites_ratio(pooled: PooledEnrichment | None, natural: float, given: float, is_water: bool) -> float | None:
    """Users measure their body water and take the sites from a table, so within reason the table is blamed."""
    if pooled is None or not is_water:
        return None
    ratio = (pooled.value - natural) / (given - natural)
    is_clear = abs(math.log(ratio)) > _SITES_TOLERANCE + 2 * pooled.log_sd
    return ratio if is_clear and _SITES_RATIOS[0] < ratio < _SITES_RATIOS[1] else None


def _shows_label(labelled: NDArray[Any], found: int) -> bool:
    if len(labelled) > _CHANCE_SHARE * found:
        return True
    if len(labelled) < 5:
        return False
    enrichment = labelled["label_enrichment"]
    agreeing = _agree(enrichment, np.minimum(labelled["enrichment_error"], 0.02), float(np.median(enrichment)), 0.01)
    return bool(agreeing.sum() >= max(5, 0.6 * len(labelled), 0.03 * found))


def _agree(enrichment: FloatArray, error: FloatArray, centre: float, sd: float) -> BoolArray:
    return np.asarray(np.abs(enrichment - centre) <= 3 * np.sqrt(error**2 + sd**2))


def _consensus(values: FloatArray, errors: FloatArray) -> tuple[float, float]:
    """The median of the better-determined half, and the scatter about it that the errors do not explain."""
    precise = errors <= np.median(errors) if len(values) >= _ENOUGH_MOLECULES else np.ones(len(values), dtype=bool)
    centre = float(np.median(values[precise]))
    return centre, excess_scatter(values[precise] - centre, errors[precise] ** 2, 0.75)


def _widened(scatter: float, excess: float, molecules: float) -> float:
    """The scatter, with a floor, and room for the error of a consensus that rests on few molecules."""
    return math.hypot(scatter, _LEAST_RELATIVE_SD * excess, 0.3 * excess / molecules)


def _shared_log_odds(differing: int, total: int) -> float:
    share = max((differing + 1) / (total + 2), _LEAST_DIFFERING_SHARE)
    return _ODDS_POWER * max(0.0, math.log((1 - share) / share))
