"""What an instrument of a given resolution would see."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.isotopes import UserIsotopes
from isotide.chemistry.peptide import Peptide
from isotide.errors import InputError
from isotide.notebook import peaks_html
from isotide.theory.fine import ion_selection
from isotide.theory.multinomial import TooMany
from isotide.theory.nominal import describe_kinds, ion_pattern
from isotide.theory.species import Species, forms

# The resolution falls as this power of m/z.
RESOLUTION_FALL = {"constant": 0.0, "orbitrap": 0.5, "ft-icr": 1.0}
_MAX_RESOLUTION = 1e8
_COVERAGE = 1 - 1e-6
_MOST_ISOTOPOLOGUES = 3_000_000
_POINTS_PER_WIDTH = 16
# A peak is drawn out to this many of its widths, where it is under 1e-9 of its height.
_REACH = 2.75
# Isotopologues within this share of a width are drawn as one.
_INDISTINCT = 1 / 128


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The profile, ``mz`` and ``intensity``, in which a lone isotopologue's height is its probability.

    The profile is cut at its valleys. Each part's ``centroid_intensity`` is the probability within it, and
    ``centroid_mz`` its mean m/z.
    """

    mz: FloatArray
    intensity: FloatArray
    centroid_mz: FloatArray
    centroid_intensity: FloatArray
    charge: int

    def _repr_html_(self) -> str:
        return peaks_html(self.centroid_mz, self.centroid_intensity, self.charge)


def spectrum(
    molecule: str | Peptide,
    charge: int = 0,
    *,
    resolution: float,
    analyzer: str = "constant",
    reference_mz: float = 200.0,
    adduct: str | None = None,
    labels: Mapping[str, float] | None = None,
    sites: Mapping[str, int] | None = None,
    isotopes: UserIsotopes | None = None,
) -> Spectrum:
    """Gaussian peaks whose width at half height is ``mz / R``.

    With ``analyzer="constant"``, R is ``resolution``. With "orbitrap", it is
    ``resolution * sqrt(reference_mz / mz)``, and with "ft-icr" ``resolution * reference_mz / mz``.
    """
    if not (isinstance(resolution, Real) and 10 <= float(resolution) <= _MAX_RESOLUTION):
        raise InputError(f"The resolution is {resolution}. Give a number from 10 to {_MAX_RESOLUTION:,.0f}.")
    if analyzer not in RESOLUTION_FALL or not 0 < reference_mz < 1e7:
        raise InputError(
            f"The analyzer is {analyzer!r} at m/z {reference_mz}. "
            f"Give {' or '.join(RESOLUTION_FALL)}, at an m/z above 0."
        )
    ions = forms(molecule, charge, adduct, labels, sites, isotopes)
    ion, lines = ions[0][1], [(share, *_lines(each)) for share, each in ions]
    mz, probability = np.concatenate([(own_mz, share * own) for share, own_mz, own, _ in lines], axis=1)
    own_width = max(width for *_, width in lines)
    fall, centre = RESOLUTION_FALL[analyzer], float(np.average(mz, weights=probability))
    instrument_width = centre / resolution * (centre / reference_mz) ** fall
    width = math.hypot(instrument_width, own_width)

    # On this axis every peak is one unit wide.
    place = centre / width * (np.log(mz / centre) if not fall else (1 - (mz / centre) ** -fall) / fall)
    _, line = np.unique(np.rint(place / _INDISTINCT), return_inverse=True)
    weight = np.bincount(line, probability)
    points, intensity = _draw(np.bincount(line, probability * place) / weight, weight)
    axis = points / _POINTS_PER_WIDTH * width / centre
    on_axis = fall * axis < 1
    points, intensity, axis = points[on_axis], intensity[on_axis], axis[on_axis]
    profile_mz = centre * (np.exp(axis) if not fall else (1 - fall * axis) ** (-1 / fall))

    rising = np.diff(intensity) > 0
    valleys = points[1:-1][rising[1:] & ~rising[:-1]]
    part = np.searchsorted(valleys, place * _POINTS_PER_WIDTH)
    total = np.bincount(part, probability)
    centroid_mz = np.bincount(part, probability * mz)[total > 0] / total[total > 0]
    return Spectrum(profile_mz, intensity * instrument_width / width, centroid_mz, total[total > 0], ion.charge)


def _lines(ion: Species) -> tuple[FloatArray, FloatArray, float]:
    """The m/z and probability of what is drawn, and the width that it has of itself."""
    charge = abs(ion.charge) or 1
    try:
        probability, mass = ion_selection(ion)[0].covering(_COVERAGE, _MOST_ISOTOPOLOGUES)
    except TooMany:
        # With this many isotopologues each nominal peak is a Gaussian: its variance is the mass defect's, less the
        # part that goes with the number of neutrons.
        nominal, atoms = ion_pattern(ion), describe_kinds(tuple(ion.isotopes)).polynomials
        neutrons = np.arange(atoms.shape[2]) - (atoms[:, 0] @ np.arange(atoms.shape[2]))[:, None]
        defect = atoms[:, 1] / np.maximum(atoms[:, 0], 1e-300) - atoms[:, 1].sum(axis=1, keepdims=True)
        kk, kd, dd = (
            ion.counts @ (atoms[:, 0] * each).sum(axis=1) for each in (neutrons**2, neutrons * defect, defect**2)
        )
        seen = nominal.probability > 1e-12
        return (
            nominal.mz[seen],
            nominal.probability[seen],
            math.sqrt(8 * math.log(2) * max(dd - kd**2 / kk, 0)) / charge,
        )
    return (mass + ion.adduct_mass) / charge, probability, 0.0


def _draw(place: FloatArray, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points of a grid that lie near a line, ascending, and the sum of the Gaussians there."""
    reach = int(_REACH * _POINTS_PER_WIDTH)
    nearest = np.rint(place * _POINTS_PER_WIDTH)
    # Each line's place in a grid from which the empty stretches are left out.
    index = reach + np.r_[0, np.cumsum(np.minimum(np.diff(nearest), 2 * reach + 1))].astype(np.int64)
    points, intensity = np.zeros((2, index[-1] + reach + 1))
    for step in range(-reach, reach + 1):
        points[index + step] = nearest + step
        np.add.at(intensity, index + step, weight * 0.0625 ** (((nearest + step) / _POINTS_PER_WIDTH - place) ** 2))
    return points, intensity
