"""Fixed modifications, which many engines leave out of the peptides that they write."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.engine_notation import HEAVY_SHIFTS
from isotide.chemistry.modifications import Modification, recognise, resolve
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.errors import InputError, excerpt

N_TERMINUS = "N-term"
_SITE = rf"(?:[A-Z]|{N_TERMINUS})"
_RULE = re.compile(rf"<?\[?(.+?)\]?\s*(?:@|\s\()\s*({_SITE}(?:,?{_SITE})*)\)?>?")
_TAGS = re.compile(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]")
_ON_CYSTEINE = ("Carbamidomethyl", "Methylthio", "Carboxymethyl", "Nethylmaleimide", "Propionamide")
_ON_AMINES = ("TMT6plex", "TMTpro", "iTRAQ4plex", "iTRAQ8plex", "Dimethyl", "Dimethyl:2H(4)", "Dimethyl:2H(6)13C(2)")
_SILAC = (
    ("Label:13C(6)15N(2)", "Label:13C(6)15N(4)"),
    ("Label:2H(4)", "Label:13C(6)"),
    ("Label:13C(6)", "Label:13C(6)"),
)
_ISOTOPE_STEP = 1.00335
_SAMPLE = 1000


class Fixed(NamedTuple):
    tag: str
    site: str
    """A residue, or the N terminus."""

    def __str__(self) -> str:
        return f"{self.tag}@{self.site}"


class Inferred(NamedTuple):
    fixed: tuple[Fixed, ...]
    is_heavy: bool
    """Whether the masses are those of the fully 15N or 13C forms."""
    agreeing: float
    """The share of the peptides whose mass is then right."""


def parse_fixed(rules: Sequence[str] | str) -> list[Fixed]:
    """Read rules such as ``Carbamidomethyl@C``, ``+229.1629@K,N-term`` or ``none``."""
    fixed = []
    for rule in rules.split(";") if isinstance(rules, str) else rules:
        if str(rule).strip().lower() != "none":
            found = _RULE.fullmatch(str(rule).strip())
            if not found:
                raise InputError(
                    f"The fixed modification {excerpt(str(rule))} cannot be read. Write Carbamidomethyl@C."
                )
            tag = "+" * found[1][0].isdigit() + found[1]
            fixed += [Fixed(tag, site) for site in re.findall(f"{N_TERMINUS}|[A-Z]", found[2])]
    return fixed


def with_fixed(peptidoform: str, fixed: Sequence[Fixed]) -> str:
    """Each site that has no modification gets its fixed one.

    >>> with_fixed("CAC[Oxidation]K", parse_fixed("Carbamidomethyl@C;Dimethyl@N-term"))
    '[Dimethyl]-C[Carbamidomethyl]AC[Oxidation]K'
    """
    for tag, site in fixed:
        if site == N_TERMINUS:
            peptidoform = peptidoform if peptidoform.startswith("[") else f"[{tag}]-{peptidoform}"
        elif "[" not in peptidoform:
            peptidoform = peptidoform.replace(site, f"{site}[{tag}]")
        elif site in peptidoform:
            bare = re.compile(rf"({_TAGS.pattern})|{site}(?!\[)")
            peptidoform = bare.sub(lambda found: found[1] or f"{site}[{tag}]", peptidoform)  # noqa: B023
    return peptidoform


def _mass(tag: str) -> float:
    modification = resolve(tag, {})
    return modification.mass if modification else 0.0


def infer_fixed(peptidoforms: Sequence[str], masses: FloatArray, measured: bool) -> Inferred:
    """The common fixed modifications that make most peptides have these neutral masses.

    A ``measured`` mass may be that of a heavier isotope peak, and from an ion trap may be off by a whole unit.
    """
    rows = []
    for at in range(0, len(masses), -(-len(masses) // _SAMPLE) or 1):
        try:
            peptide = Peptide(peptidoforms[at])
        except InputError:
            continue
        bare, atoms = re.sub(rf"[A-Z]?(?:{_TAGS.pattern})+", "", peptidoforms[at]), as_molecule(peptide).reachable
        counts = (*map(bare.count, "CKR"), not peptidoforms[at].startswith("["))
        rows.append(
            (masses[at] - peptide.mass, *counts, *(atoms.get(each, 0) * shift for each, shift in HEAVY_SHIFTS.items()))
        )
    if not rows:
        return Inferred((), False, 0.0)
    missing, *columns = np.array(rows).T
    count_of, labels = dict(zip(("C", "K", "R", N_TERMINUS), columns, strict=False)), [0.0, *columns[4:]]
    on_cysteine = list(_ON_CYSTEINE)
    if not measured and (count_of["C"] > 0).any():
        mass = float(np.median((missing / np.maximum(count_of["C"], 1))[count_of["C"] > 0]))
        on_cysteine.append(recognise(Modification(f"{mass:+.4f}", {}, mass), "C", {}).name)
    others: list[tuple[Fixed, ...]] = [(), *((Fixed(lysine, "K"), Fixed(arginine, "R")) for lysine, arginine in _SILAC)]
    others += [
        tuple(Fixed(tag, site) for site in sites)
        for tag in _ON_AMINES
        for sites in (("K", N_TERMINUS), "K", [N_TERMINUS])
    ]
    choices = [
        (cysteine + other, at)
        for at, other, cysteine in itertools.product(
            range(3), others, [(), *((Fixed(tag, "C"),) for tag in on_cysteine)]
        )
        if not (at and other)
    ]
    left = np.array(
        [missing - labels[at] - sum(_mass(tag) * count_of[site] for tag, site in fixed) for fixed, at in choices]
    )
    steps = np.clip(np.rint(left / _ISOTOPE_STEP), -1, 3) * measured
    for tolerance in (0.012, 0.06, 0.6)[: 3 if measured else 2]:
        agrees = np.abs(left - steps * _ISOTOPE_STEP) < tolerance
        best = int(np.argmax((agrees * np.where(steps == 0, 1.0, 0.6)).sum(axis=1)))
        if agrees[best].mean() > 0.6:
            break
    return Inferred(choices[best][0], choices[best][1] > 0, float(agrees[best].mean()))


def with_unknown_mass(peptidoform: str, engine_mass: float, own: Mapping[str, Modification]) -> str:
    """If one modification's name is not known, write it as the mass that the engine's leaves for it."""
    unknown, known_mass = [], 0.0
    for tag in _TAGS.findall(peptidoform):
        try:
            known_mass += modification.mass if (modification := resolve(tag[1:-1], own)) else 0.0
        except InputError:
            unknown.append(tag)
    if len(set(unknown)) != 1:
        return peptidoform
    bare = Peptide(_TAGS.sub("", peptidoform).strip("-?")).mass
    return peptidoform.replace(unknown[0], f"[{(engine_mass - bare - known_mass) / len(unknown):+.4f}]")
