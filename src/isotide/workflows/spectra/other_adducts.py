"""Other adducts of the same compound, which can lie where a population of the stated one would."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.adducts import Adduct, parse_adduct
from isotide.chemistry.isotopes import natural_isotopes
from isotide.signal.scans.humps import split_humps
from isotide.signal.scans.spectrum_envelope import Channels
from isotide.theory.labelling import Basis

# What can take the place of one of the ion's protons, or of one that it lost.
_POSITIVE = ("+H", "+NH4", "+Na", "+K", "+H-H2O")
_NEGATIVE = ("-H", "+Cl", "+HCOO", "+CH3COO", "+Na-2H", "-H-H2O")
# An adduct's hump may reach this many peaks beyond those of the stated ion.
_MARGIN = 8
_FURTHEST_PEAKS, _LEAST_LIKENESS = 0.75, 0.9
# Humps are compared by the peaks that reach this share of their tallest, which are clear of the background.
_CORE = 0.25
# Masses tell an adduct from a population if the two would differ by this share of a step, and by these ppm.
_LEAST_DEFECT, _LEAST_DEFECT_PPM = 0.02, 15.0
# Peaks are sharp if their places within a step agree this well; 1 is a line, and 0 no peaks at all.
_SHARP = 0.9
_LEAST_VARIANCE_RATIO = 2.0


class OtherAdduct(NamedTuple):
    name: str
    low_mz: float
    high_mz: float
    is_certain: bool
    """If not, a population could look the same."""


class _Hump(NamedTuple):
    """Places are counted in channels."""

    envelope: FloatArray
    centre: float
    variance: float
    phase: complex
    """Its angle is where the peaks lie within a step, and its length how sharp they are."""


def find_other_adducts(
    mz: FloatArray, intensity: FloatArray, stated: Adduct, basis: Basis, channels: Channels
) -> list[OtherAdduct]:
    """An adduct is a copy of one of the stated ion's humps, moved by the difference in their masses."""
    beyond, typical = channels.spacing_mz * np.arange(1, _MARGIN + 1), channels.typical_mz
    ladder = np.r_[typical[0] - beyond[::-1], typical, typical[-1] + beyond]
    steps, inside = np.arange(len(ladder)), (mz > ladder[0]) & (mz < ladder[-1])
    if not inside.any():
        return []
    places, heights = np.interp(mz[inside], ladder, steps), intensity[inside]
    if len(places) > 4 * (np.ptp(places) + 1):  # a profile has a baseline, and a crowded peak list noise
        low, middle = np.quantile(heights, [0.1, 0.4])
        heights = np.maximum(heights - middle - 4 * (middle - low), 0)
    humps, found = _humps(places, heights, len(ladder)), {}
    for own, other in permutations(humps, 2):
        own_mz = float(np.interp(own.centre, steps, ladder))
        if not _MARGIN <= own.centre < _MARGIN + len(typical):
            continue
        for name, shift_mz in _shifts(stated).items():
            shift = float(np.interp(own_mz + shift_mz, ladder, steps, np.inf, np.inf)) - own.centre
            if abs(other.centre - own.centre - shift) > _FURTHEST_PEAKS or not _is_copy(own, other, shift):
                continue
            verdict = _by_mass(own, other, shift, 1e6 * channels.spacing_mz / own_mz)
            verdict = _by_width(own, other, basis) if verdict is None else verdict
            at = np.flatnonzero(other.envelope > 0.01 * other.envelope.max())
            if verdict is not False and at[0] < _MARGIN + len(typical) and at[-1] >= _MARGIN:
                # Its faintest peaks are lost in the noise, so one more goes with it on each side.
                low, high = np.interp([at[0] - 1.5, at[-1] + 1.5], steps, ladder)
                found[other.centre] = OtherAdduct(name, float(low), float(high), bool(verdict))
    return list(found.values())


def _shifts(stated: Adduct) -> dict[str, float]:
    """The m/z of each common adduct of the same charge, less that of the stated one."""
    count, sign = abs(stated.charge), "+" if stated.charge > 0 else "-"
    molecule = f"{stated.copies}M" if stated.copies > 1 else "M"
    shifts = {}
    for carrier in _POSITIVE if stated.charge > 0 else _NEGATIVE:
        rest = "" if count == 1 else f"{sign}H" if count == 2 else f"{sign}{count - 1}H"
        atoms = f"{sign}{count}H" if count > 1 and carrier == f"{sign}H" else rest + carrier
        name = f"[{molecule}{atoms}]{count if count > 1 else ''}{sign}"
        shifts[name] = (_mass(parse_adduct(name)) - _mass(stated)) / count
    return shifts


def _mass(adduct: Adduct) -> float:
    return sum(count * natural_isotopes(symbol)[0].mass for symbol, count in adduct.atoms.items())


def _humps(places: FloatArray, heights: FloatArray, count: int) -> list[_Hump]:
    nearest = np.rint(places).astype(np.int64)
    envelope, humps = np.bincount(nearest, heights, count).astype(np.float64), []
    for span in split_humps(envelope):
        own = np.zeros(count)
        own[span] = envelope[span]
        is_core = (own[nearest] > _CORE * own.max()) & (heights > 0)
        # A background peak beside the hump would move its centre. A gap of one is that of a label in steps of two.
        tall = np.flatnonzero(own > _CORE * own.max())
        runs = np.split(tall, np.flatnonzero(np.diff(tall) > 2) + 1)
        is_core &= np.isin(nearest, max(runs, key=lambda run: own[run].sum()))
        if is_core.any():
            at, weights = places[is_core], heights[is_core]
            centre = float(np.average(at, weights=weights))
            variance = float(np.average((at - centre) ** 2, weights=weights))
            humps.append(_Hump(own, centre, variance, complex(np.average(np.exp(2j * np.pi * at), weights=weights))))
    return humps


def _is_copy(own: _Hump, other: _Hump, shift: float) -> bool:
    first, second = (np.maximum(each.envelope - _CORE / 3 * each.envelope.max(), 0) for each in (own, other))
    length = np.linalg.norm(first) * np.linalg.norm(second)
    moved = (np.roll(first, int(whole(shift))) for whole in (np.floor, np.ceil))
    return any(each @ second > _LEAST_LIKENESS * length for each in moved)


def _by_mass(own: _Hump, other: _Hump, shift: float, step_ppm: float) -> bool | None:
    """A population's peaks lie whole steps from the stated ion's, and an adduct's do not. None if unclear."""
    defect = abs(shift - round(shift))
    if min(abs(own.phase), abs(other.phase)) < _SHARP or defect < max(_LEAST_DEFECT, _LEAST_DEFECT_PPM / step_ppm):
        return None
    turn = other.phase / own.phase
    from_adduct, from_population = abs(np.angle(turn * np.exp(-2j * np.pi * shift))), abs(np.angle(turn))
    return True if 2 * from_adduct < from_population else False if from_population < from_adduct else None


def _by_width(own: _Hump, other: _Hump, basis: Basis) -> bool | None:
    """A population at another enrichment has another width, and an adduct the same. None if they would be alike."""
    if basis.fed:
        return None
    step = float(basis.first[-1] - basis.first[0]) / basis.sites
    natural = float(basis.probability[0] @ np.arange(basis.probability.shape[1]))

    def binomial_variance(hump: _Hump) -> float:
        enrichment = float(np.clip((hump.centre - _MARGIN - 1 - natural) / (step * basis.sites), 0, 1))
        return step**2 * basis.sites * enrichment * (1 - enrichment) + natural + 0.1

    expected = np.log(binomial_variance(other) / binomial_variance(own))
    if abs(expected) < np.log(_LEAST_VARIANCE_RATIO):
        return None
    seen = np.log((other.variance + 0.1) / (own.variance + 0.1))
    if abs(seen - expected) < abs(seen):
        return False
    # Natural molecules beside a narrow labelled hump are too common a sample to be overruled by a width.
    is_labelled = own.centre - _MARGIN - 1 - natural > step
    return True if is_labelled and 2 * abs(seen) < abs(seen - expected) else None
