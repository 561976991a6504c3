"""The natural compound that best explains a cluster of peaks, with label and without. See docs/detect.md."""

import math

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import kernel
from isotide.inference.detection.formula_space import MASS_PER_CARBON, PATTERN_PEAKS, Families, list_formulas
from isotide.inference.detection.peak_costs import SATURATION_COST, explain, loss_cost, natural_pattern
from isotide.records.cluster import Clusters, Errors, Ladder
from isotide.signal.features.isotope_clusters import CARBON_DEFECT, LEAST_SPACING_SD, MOST_PEAKS

# The columns of a fit.
NOISE_COST, MISHAP_COST, CARBONS, FAMILY, NITROGENS, MOST_CARBONS, EXCESSES, FOREIGN_SHARE = range(8)
# What a fit pays for a formula that is not listed at the mass, and for each group of peaks that it takes for label.
UNLISTED_COST, EXCESS_COST = 7.0, 7.0
# Among fits that are equally good, those with fewer unusual atoms come first; the more so where label could do as well.
_TIE_BREAK, _LABELLED_TIE_BREAK = 0.4, 2.5
# No family is tried once a fit costs under the first, or if its first try costs the second more than the best.
_GOOD_ENOUGH, _HOPE = 1.5, 6.0
_EACH_PART = 0.16
_MOST_CARBONS = 400


@kernel
def _best_fit(
    seen: FloatArray,
    mass: float,
    limits: FloatArray,
    families: Families,
    errors: Errors,
    ladder: Ladder,
    excess_cost: float,
    fit: FloatArray,
    parts: FloatArray,
) -> None:
    """Write the best fit, and its natural part and its excess."""
    top = _MOST_CARBONS if math.isnan(mass) else min(int(mass / MASS_PER_CARBON), _MOST_CARBONS)
    most, rows = np.zeros((top + 1, 2), dtype=np.int64), np.zeros((4, min(seen.shape[1], PATTERN_PEAKS)))
    excess, best, floor, first = np.zeros(seen.shape[1]), np.inf, limits[0], seen[0, 0]
    second = 0.0 if math.isnan(seen[0, 1]) else seen[0, 1]
    # The tallest peak that is not saturated itself gives the amount where the first may be.
    anchor, plain_cost, tie_break = 0, np.inf, _TIE_BREAK if excess_cost == np.inf else _LABELLED_TIE_BREAK
    for k in range(1, rows.shape[1]):
        if 0 < seen[0, k] < min(errors.saturation, first) and (anchor == 0 or seen[0, k] > seen[0, anchor]):
            anchor = k
    least_mishap = (
        0.0 if first >= errors.saturation else min(SATURATION_COST, loss_cost(errors, floor, second + 1e-300))
    )
    for family in range(families.mass.size):
        prior, room = tie_break * families.atoms[family], mass - families.mass[family]
        too_tall = families.pattern[family, 2] * first > 2 * max(seen[0, 2], 2 * floor) + 0.05 * first
        if prior >= best or best < _GOOD_ENOUGH or room < 0 or too_tall:
            continue
        likely = min(max(int((second / first - families.pattern[family, 1]) / families.light[0, 0]), 0), top)
        # Listing formulas takes most of the time, so a family must first show that it could do better.
        natural_pattern(families, family, likely, likely // 3, likely // 2 + 3, rows)
        amount = max(first, seen[0, anchor] / rows[1, anchor]) if anchor and first >= errors.saturation else first
        noise, mishaps, excesses = explain(seen, rows, amount, limits, errors, ladder, family == 0, excess_cost, excess)
        is_doubtful = first > errors.saturation / 2 and families.atoms[family] <= 2 and best > _HOPE
        if family == 0:
            plain_cost = noise + mishaps + excesses
        elif prior + noise + mishaps + excesses > min(plain_cost, best + _HOPE) and not is_doubtful:
            continue
        list_formulas(room, families.atoms[family], 1e-6 * errors.tolerance_ppm * mass, most)
        for step in range(2 * top + 1):
            carbons = likely + (step + 1) // 2 * (1 if step % 2 else -1)
            if not 0 <= carbons <= top or carbons * MASS_PER_CARBON > room:
                continue
            is_listed = most[carbons, 0] >= 0
            if is_listed and family == 0:
                fit[MOST_CARBONS] = max(fit[MOST_CARBONS], carbons)
            unlisted = 0.0 if is_listed else UNLISTED_COST
            # Far from what M+1 says, a fit needs a mishap, and every third number of carbons will do.
            is_far = second > 0 and abs(carbons - likely) > 2 + 4 * errors.noise * likely
            doubt = prior + (unlisted if excess_cost < np.inf else 0.0)
            if doubt + unlisted + is_far * least_mishap >= best or (is_far and carbons > 15 and carbons % 3):
                continue
            nitrogens, oxygens = (most[carbons, 0], most[carbons, 1]) if is_listed else (carbons // 4, carbons // 2)
            natural_pattern(families, family, carbons, nitrogens, oxygens, rows)
            middle = (rows[0, 1] + rows[1, 1]) / 2
            for start in range(3):
                amount = first
                if start == 1 and second > 5 * floor and middle > 0 and 0.7 < second / middle / first < 1.4:
                    amount = math.sqrt(first * second / middle)
                elif start == 2 and anchor and rows[0, anchor] > 0 and seen[0, anchor] > 1.1 * first * rows[1, anchor]:
                    amount = seen[0, anchor] / rows[1, anchor]
                elif start:
                    continue
                noise, mishaps, excesses = explain(
                    seen, rows, amount, limits, errors, ladder, family == 0, excess_cost, excess
                )
                if doubt + unlisted + noise + mishaps + excesses < best:
                    best = doubt + unlisted + noise + mishaps + excesses
                    fit[NOISE_COST], fit[MISHAP_COST], fit[EXCESSES] = noise, mishaps + unlisted, excesses / EXCESS_COST
                    fit[CARBONS], fit[FAMILY], fit[NITROGENS] = carbons, family, nitrogens
                    for k in range(seen.shape[1]):
                        parts[0, k] = amount * (rows[0, k] + rows[1, k]) / 2 if k < rows.shape[1] else 0.0
                        parts[1, k] = max(excess[k], 0.0)
                        fit[FOREIGN_SHARE] = max(fit[FOREIGN_SHARE] * (k > 0), -excess[k] / limits[1])


@kernel
def _count_places(seen: FloatArray, mass: float, floor: float, errors: Errors, ladder: Ladder) -> None:
    """Label is looked for at many masses, so each peak's chance is divided by the weight given to its mass.

    The weights add up to under 1: a part each for the peaks next to others, the first few, all, and those of
    a fully labelled formula of this mass.
    """
    sites = min(max(mass / ladder.mass_per_site, 3.0), MOST_PEAKS) if mass > 0 else MOST_PEAKS
    most, whole = np.zeros((int(sites) + 1, 2), dtype=np.int64), 0
    if ladder.is_carbon and seen.shape[1] > 6:
        list_formulas(mass, 0, 1e-6 * errors.tolerance_ppm * mass, most)
        for carbons in range(most.shape[0]):
            whole += most[carbons, 0] >= 0
    for k in range(1, seen.shape[1]):
        weight = _EACH_PART * (1 / sites + (k <= 6) / 6 + (seen[0, k - 1] > 0) / 3)
        if whole and k < most.shape[0] and most[k, 0] >= 0:
            weight += _EACH_PART / whole
        if seen[0, k] > 0 and mass > 0 and k + 1 < seen.shape[1] and not math.isnan(seen[0, k + 1]):
            # Another compound has an M+1 that suits its mass. Labelled molecules have one for their other carbons only.
            ratio, smaller = (seen[0, k + 1] + 1.5 * floor) / seen[0, k] / mass, 1
            for usual in errors.first_isotopes:
                smaller += usual < ratio
            weight *= 0.8 + 0.04 * (smaller / (errors.first_isotopes.size + 1)) ** -0.8  # 1 on average
        seen[2, k] = min(seen[2, k] / weight, 1.0)


@kernel
def _could_hold_label(mass: float, excess: FloatArray, family: int, families: Families, errors: Errors) -> bool:
    """Whether some formula has the carbons for the first peak in excess, even if its M0 is further down and unseen."""
    most, heavy = np.zeros((int(mass / MASS_PER_CARBON) + 1, 2), dtype=np.int64), 0
    while heavy < excess.size - 1 and excess[heavy] == 0:
        heavy += 1
    for unseen in range(most.shape[0] - heavy):
        for own in (0, family):
            rest = mass - unseen * (1 + CARBON_DEFECT) - families.mass[own]
            list_formulas(rest, families.atoms[own], 1e-6 * errors.tolerance_ppm * mass, most)
            for carbons in range(unseen + heavy, most.shape[0]):
                if most[carbons, 0] >= 0:
                    return True
    return False


@kernel
def fit_clusters(
    clusters: Clusters,
    chosen: IntArray,
    families: Families,
    errors: Errors,
    ladder: Ladder,
    fits: FloatArray,
    by_peak: FloatArray,
) -> None:
    """For each chosen cluster, ``fits`` gets the best natural fit and then the best that allows label.

    ``by_peak`` gets the natural part and the excess of the second, for each peak that was seen.
    """
    for i in chosen:
        start, stop = clusters.starts[i], clusters.starts[i + 1]
        size = min(max(clusters.peak[stop - 1] + 3, 4), MOST_PEAKS + 2)
        seen, parts, limits = np.zeros((3, size)), np.zeros((2, size)), np.zeros(3)
        for k in range(clusters.measured_peaks[i], size):
            seen[0, k] = np.nan
        for at in range(start, stop):
            k = clusters.peak[at]
            seen[0, k], seen[1, k], seen[2, k] = clusters.intensity[at], clusters.defect[at], clusters.chance[at]
            limits[1] = max(limits[1], clusters.intensity[at])
        mass = clusters.mz[i] * clusters.charge[i]
        limits[0], limits[2] = clusters.floor[i], max(1e-6 * errors.spacing_ppm * mass, LEAST_SPACING_SD)
        _count_places(seen, mass, clusters.floor[i], errors, ladder)
        for side in range(2):
            if side and fits[i, 0, NOISE_COST] + fits[i, 0, MISHAP_COST] < EXCESS_COST:
                for column in range(fits.shape[2]):
                    fits[i, 1, column] = fits[i, 0, column]
            else:
                _best_fit(
                    seen, mass, limits, families, errors, ladder, EXCESS_COST if side else np.inf, fits[i, side], parts
                )
        if ladder.is_carbon and fits[i, 1, EXCESSES] > 0 and mass > 0:
            is_plausible = _could_hold_label(mass, parts[1], int(fits[i, 1, FAMILY]), families, errors)
            fits[i, 1, MISHAP_COST] += 0.0 if is_plausible else UNLISTED_COST
        for at in range(start, stop):
            by_peak[0, at], by_peak[1, at] = parts[0, clusters.peak[at]], parts[1, clusters.peak[at]]
