"""What ``isotide pattern`` calculates for one molecule, as columns."""

from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from isotide.chemistry.exchange_sites import exchange_label
from isotide.chemistry.isotopes import UserIsotopes
from isotide.chemistry.labels import parse_label
from isotide.chemistry.peptide import Peptide
from isotide.errors import InputError
from isotide.theory.fine import fine_structure, isotopologues
from isotide.theory.nominal import pattern
from isotide.theory.peak_shapes import Spectrum, spectrum

# More isotopologues than this are for Python, where they stay in arrays.
MAX_LISTED = 2_000_000


@dataclass(frozen=True)
class Request:
    labels: dict[str, float] = field(default_factory=dict)
    sites: dict[str, int] = field(default_factory=dict)
    isotopes: UserIsotopes | None = None
    method: str = "auto"
    peaks: int | None = None
    exchange: tuple[float, str, int] | None = None
    """The uptake, the sites and the residues to skip."""
    fine: dict[str, Any] | None = None
    """The limits of fine_structure."""
    instrument: dict[str, Any] | None = None
    """The resolution and analyzer."""
    profile: bool = False


class Calculated(NamedTuple):
    about: dict[str, Any]
    columns: dict[str, list[Any]]
    spectrum: Spectrum | None = None


def calculate(molecule: str | Peptide, charge: int, adduct: str | None, request: Request) -> Calculated:
    labels, sites = request.labels, request.sites
    if request.exchange:
        if any(parse_label(name).element == "H" for name in labels):
            raise InputError("--exchange and a label of hydrogen would share their sites. Give one or the other.")
        enrichment, count = exchange_label(molecule, *request.exchange, request.isotopes)
        labels, sites = labels | {"2H": enrichment}, sites | {"2H": count}
    ion: dict[str, Any] = {
        "charge": charge,
        "adduct": adduct,
        "labels": labels,
        "sites": sites,
        "isotopes": request.isotopes,
    }
    # A request that is too large is refused before anything else is computed.
    listed = 0 if request.fine is None else len(fine_structure(molecule, **request.fine, **ion))
    if listed > MAX_LISTED:
        raise InputError(
            f"That is {listed:,} isotopologues; the command lists {MAX_LISTED:,}. Ask for fewer with --top."
        )
    nominal = pattern(molecule, method=request.method, **ion)
    about = {"charge": nominal.charge, "mean": nominal.mean, "variance": nominal.variance}
    about["mean_mz"] = float(nominal.probability @ nominal.mz)
    about |= {"exchange_sites": sites["2H"]} if request.exchange else {}

    if listed:
        rows = islice(isotopologues(molecule, **ion), listed)
        mass, probability, intensity, content, mz = map(list, zip(*rows, strict=True))
        columns = {"mass": mass, "mz": mz, "probability": probability, "intensity": intensity}
        return Calculated(about, columns | {"isotopes": list(map(str, content))})

    seen = spectrum(molecule, **request.instrument, **ion) if request.instrument else None
    if seen is None:
        heights = nominal.probability
        arrays = {"neutrons": np.arange(len(nominal)), "mass": nominal.mass, "mz": nominal.mz, "probability": heights}
    elif request.profile:
        heights, arrays = seen.intensity, {"mz": seen.mz}
    else:
        heights = seen.centroid_intensity
        arrays = {"mz": seen.centroid_mz, "probability": heights}
    arrays["intensity"] = heights / heights.max()
    return Calculated(about, {name: array[: request.peaks].tolist() for name, array in arrays.items()}, seen)
