"""What it costs to explain a cluster's peaks by one natural compound.

There are two costs, both as minus twice a log probability: that of the noise, and that of the mishaps that are needed,
such as a peak that was lost, saturated or another compound's.
"""

import math

import numpy as np

from isotide.arrays import FloatArray
from isotide.compiled import kernel
from isotide.inference.detection.formula_space import PATTERN_PEAKS, Families
from isotide.records.cluster import Errors, Ladder
from isotide.signal.features.isotope_clusters import CARBON_DEFECT

MOST_UNDER_READING = 2.2
SATURATION_COST = 6.0
# Side lobes and ringing, as a share of the tallest peak.
_RINGING = 5e-4
# Student's t, in which rare large errors cost less than in a normal distribution.
_DEGREES = 8.0
# A peak in the wrong place for the label, such as of boron or a metal, is no evidence of it.
_FOREIGN_ISOTOPE_COST = 10.0
# Weak peaks from M+4 on may be read this many times too high, and scatter upwards this many times as far.
_INFLATION, _WEAK_SHARE = 1.6, 0.02
# A peak that follows a stranger or label is not tested, and costs what a well-fitted one does.
_USUAL_COST = 1.0
# The mass defect of 34S, and how far 15N and 18O may move a centroid.
_HEAVY_PAIR_DEFECT, _MINOR_ISOTOPES = -0.0042, 0.001


@kernel
def _cost(z: float) -> float:
    return (_DEGREES + 1) * math.log(1 + z * z / _DEGREES)


@kernel
def loss_cost(errors: Errors, floor: float, expected: float) -> float:
    """The nearer a peak is to the floor, the more often it is lost."""
    return -2 * math.log(
        min(errors.dropout * min(1 + 30 * floor / expected, 5.0) + min(floor / expected, 1.0) ** 2, 0.7)
    )


@kernel
def natural_pattern(
    families: Families, family: int, carbons: int, nitrogens: int, oxygens: int, rows: FloatArray
) -> None:
    """Write the least and the most that each peak can be, relative to the first, and their mass defects.

    The least is of carbon and the family alone: the instrument may resolve the rest, and the table lack it.
    """
    light, size = families.light, rows.shape[1]
    for k in range(size):
        rows[0, k] = rows[2, k] = 0.0
    binomial = 1.0
    for heavy in range(min(carbons + 1, size)):
        for j in range(min(size - heavy, PATTERN_PEAKS)):
            own = families.pattern[family, j]
            rows[0, heavy + j] += binomial * own
            rows[2, heavy + j] += binomial * (families.moment[family, j] + own * heavy * light[0, 1])
        binomial *= light[0, 0] * (carbons - heavy) / (heavy + 1)
    hydrogen, nitrogen, oxygen = 2 * carbons * light[1, 0], nitrogens * light[2, 0], oxygens * light[3, 0]
    one, one_moment = hydrogen + nitrogen + 0.19 * oxygen, hydrogen * light[1, 1] + nitrogen * light[2, 1]
    for k in range(size):
        rows[1, k], rows[3, k] = rows[0, k], rows[2, k]
        for j, share, moment in ((1, one, one_moment), (2, oxygen + one * one / 2, oxygen * light[3, 1])):
            if k >= j:
                rows[1, k] += share * rows[0, k - j]
                rows[3, k] += share * rows[2, k - j] + moment * rows[0, k - j]
    for k in range(size):
        rows[2, k] /= rows[0, k] + 1e-300
        rows[3, k] /= rows[1, k] + 1e-300


@kernel
def explain(
    seen: FloatArray,
    rows: FloatArray,
    amount: float,
    limits: FloatArray,
    errors: Errors,
    ladder: Ladder,
    is_plain: bool,
    excess_cost: float,
    excess: FloatArray,
) -> tuple[float, float, float]:
    """The costs of noise, of mishaps and of peaks in excess, which are also written to ``excess``.

    A peak of an isotope that no family has is written there as negative.

    ``seen`` has rows of intensity, defect and chance. ``limits`` holds the floor, the tallest peak and a spacing's sd.
    """
    floor, tallest, sd = limits[0], limits[1], limits[2]
    added = math.hypot(errors.floor_noise * floor, _RINGING * tallest) / errors.noise
    noise = mishaps = excesses = stranger = 0.0
    stranger_at = 0
    for k in range(seen.shape[1]):
        height, defect, excess[k] = seen[0, k], seen[1, k], 0.0
        low, high = (amount * rows[0, k], amount * rows[1, k]) if k < rows.shape[1] else (0.0, 0.0)
        if math.isnan(height) or (height == 0 and low < 2 * floor):
            continue
        inflation = _INFLATION if k >= 4 and high < _WEAK_SHARE * tallest and height > high else 1.0
        high *= inflation
        z = math.log((max(height, floor * (height == 0)) + added) / (min(max(height, low), high) + added)) / (
            errors.noise * inflation
        )
        # A natural peak's centroid may lie a little towards the label, where a part of it is lost.
        line, misplaced, foreign = k * ladder.step_defect, 0.0, False
        if k and height > 0 and not math.isnan(defect):
            lightest, heaviest = (min(rows[2, k], rows[3, k]), max(rows[2, k], rows[3, k])) if low > 0 else (line, line)
            own_sd = sd * math.sqrt(1 + 4 * floor / height)
            beyond = defect - heaviest if line >= heaviest else lightest - defect if line <= lightest else 0.0
            misplaced = _cost(
                max(beyond, 0.0) / math.hypot(own_sd, 0.15 * min(abs(line - heaviest), abs(line - lightest)))
            )
            if z > 0:
                # Where the excess itself lies. The labelled molecules' natural isotopes move it off the line.
                share = 1 - high / inflation / height
                off = (defect - (1 - share) * (lightest + heaviest) / 2) / share - line
                by_carbon = min(k - 1, 4) * (CARBON_DEFECT - ladder.step_defect)
                by_family = min((k - 1) // 2, 4) * (_HEAVY_PAIR_DEFECT - 2 * ladder.step_defect) * (not is_plain)
                outside = max(min(by_carbon, by_family, 0.0) - off, off - max(by_carbon, by_family, 0.0))
                foreign = outside > (3.5 * own_sd + (1 - share) * (heaviest - lightest)) / share + _MINOR_ISOTOPES * (
                    k > 1
                )
        cost, mishap, freed = _cost(z) + misplaced, np.inf, np.inf
        if z < 0 and height >= errors.saturation:
            cost = misplaced
        elif z < 0 and k == 0:
            mishap = SATURATION_COST if low < MOST_UNDER_READING * height else np.inf
        elif z < 0:
            mishap = loss_cost(errors, floor, low) + (0.0 if is_plain else misplaced)
        elif k:
            follows = k - stranger_at <= 9 and height - high < stranger * (2.2 if defect < line - 0.004 else 1.0)
            if follows and cost > _USUAL_COST:
                noise, excess[k] = noise + _USUAL_COST, 0.0 if foreign else height - high / inflation
                continue
            if foreign:
                mishap = _FOREIGN_ISOTOPE_COST
            elif excess_cost < np.inf:
                freed = excess_cost
            else:
                mishap = -2 * math.log(seen[2, k] + 1e-300) + (0.0 if is_plain or z > 3 else misplaced)
        if min(freed, mishap) >= cost:
            noise += cost
            continue
        if freed < mishap:
            excess[k], excesses = height - high / inflation, excesses + freed
        else:
            mishaps += mishap
            excess[k] = -height if foreign and k <= 4 else 0.0
        if z > 0 and (k >= 4 or not foreign):
            stranger, stranger_at = height, k
    return noise, mishaps, excesses
