"""Patterns after hydrogen-deuterium exchange."""

from isotide.chemistry.exchange_sites import DEFAULT_SITES, DEFAULT_SKIP_RESIDUES, exchange_label
from isotide.chemistry.isotopes import UserIsotopes
from isotide.chemistry.peptide import Peptide
from isotide.theory.nominal import Pattern, pattern


def exchange_pattern(
    molecule: str | Peptide,
    uptake: float,
    charge: int = 0,
    *,
    sites: str | int = DEFAULT_SITES,
    skip_residues: int = DEFAULT_SKIP_RESIDUES,
    adduct: str | None = None,
    isotopes: UserIsotopes | None = None,
) -> Pattern:
    """The pattern once each site has exchanged for deuterium with the probability ``uptake``.

    ``sites`` is "amide", "labile", "all", a share of the hydrogens such as "60%", or their number. The amides of the
    first ``skip_residues`` residues lose their deuterium too quickly to count.

    >>> heavy, light = exchange_pattern(Peptide("SLAMMER"), 1.0, sites="60%"), pattern(Peptide("SLAMMER"))
    >>> round(float(heavy.mass[36] - light.mass[0]), 4)
    36.226
    """
    enrichment, count = exchange_label(molecule, uptake, sites, skip_residues, isotopes)
    return pattern(molecule, charge, adduct=adduct, labels={"2H": enrichment}, sites={"2H": count}, isotopes=isotopes)
