"""Fixed modifications, which many engines leave out of the peptides that they write."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isotide.arrays import FloatArray
from isotide.chemistry.modifications import Modification, recognise, resolve
from isotide.chemistry.peptide import Peptide, as_molecule
from isotide.chemistry.searched.notation import HEAVY_SHIFTS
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
_SAMPLE, _SAME_MASS = 1000, 0.012
_LEAST_WITNESSES = 3


class Fixed(NamedTuple):
    tag: str
    site: str
    """A residue, or the N terminus."""

    def __str__(self) -> str:
        return f"{self.tag}@{self.site}"


class Inferred(NamedTuple):
    fixed: tuple[Fixed, ...]
    has_heavy: bool
    """Whether many of the masses are those of the fully 15N or 13C forms."""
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
            tag = "+" * bool(re.fullmatch(r"[0-9.]+", found[1])) + found[1]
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
        bare = re.sub(rf"[A-Z]?(?:{_TAGS.pattern})+", "", peptidoforms[at])
        counts = (*map(bare.count, "CKR"), not peptidoforms[at].startswith("["))
        rows.append((masses[at] - peptide.mass, *counts, *_label_masses(peptide)))
    if not rows:
        return Inferred((), False, 0.0)
    missing, *columns = np.array(rows).T
    if np.abs(missing).max() < _SAME_MASS:
        return Inferred((), False, 1.0)
    count_of, labels = dict(zip(("C", "K", "R", N_TERMINUS), columns, strict=False)), np.array(columns[4:])
    on_cysteine = list(_ON_CYSTEINE)
    if not measured and (count_of["C"] > 0).any():
        each_cysteine = (missing / np.maximum(count_of["C"], 1))[count_of["C"] > 0]
        mass = float(np.median(each_cysteine))
        # Any wrong mass of one peptide could be put down to its cysteine.
        if (np.abs(each_cysteine - mass) < _SAME_MASS).sum() >= _LEAST_WITNESSES:
            on_cysteine.append(recognise(Modification(f"{mass:+.4f}", {}, mass), "C", {}).name)
    others: list[tuple[Fixed, ...]] = [(), *((Fixed(lysine, "K"), Fixed(arginine, "R")) for lysine, arginine in _SILAC)]
    others += [
        tuple(Fixed(tag, site) for site in sites)
        for tag in _ON_AMINES
        for sites in (("K", N_TERMINUS), "K", [N_TERMINUS])
    ]
    choices = [(*cysteine, *other) for other in others for cysteine in [(), *([Fixed(t, "C")] for t in on_cysteine)]]
    # By choice, by form (light, 15N, 13C) and by peptide: one search may have both light and heavy matches.
    left = np.array([missing - labels - sum(_mass(tag) * count_of[site] for tag, site in fixed) for fixed in choices])
    # The first choices have no other tag. A tag and a label together would explain almost any mass.
    left[len(on_cysteine) + 1 :, 1:] = np.inf
    steps = np.clip(np.rint(left / _ISOTOPE_STEP), -1, 3) * measured
    weights = np.where(steps == 0, 1.0, 0.6) * np.array([[1.0], [0.9], [0.9]])
    for tolerance in (_SAME_MASS, 0.06, 0.6) if measured else (_SAME_MASS, 0.02):
        agrees = np.abs(left - steps * _ISOTOPE_STEP) < tolerance
        best = int(np.argmax((agrees * weights).max(axis=1).sum(axis=1)))
        if (agreeing := float(agrees[best].any(axis=0).mean())) > 0.6:
            break
    return Inferred(choices[best], bool(agrees[best, 0].mean() < 0.98 * agreeing), agreeing)


def _label_masses(peptide: Peptide) -> list[float]:
    """What no label, full 15N and full 13C add."""
    atoms = as_molecule(peptide).reachable
    return [0.0, *(atoms.get(element, 0) * shift for element, shift in HEAVY_SHIFTS.items())]


def light_mass(peptidoform: str, engine_mass: float) -> float | None:
    """An engine's mass that may be that of the fully 15N or 13C form, less the label. None if there is no telling."""
    try:
        peptide = Peptide(peptidoform)
    except InputError:
        return None
    return min((engine_mass - label for label in _label_masses(peptide)), key=lambda mass: abs(mass - peptide.mass))


def with_unknown_mass(peptidoform: str, engine_mass: float, own: Mapping[str, Modification]) -> str:
    """Write modifications whose names are not known as the mass that the engine's leaves for them.

    >>> with_unknown_mass("G[Mine]GG[Yours]GG", Peptide("GGGGG").mass + 100.25, {})
    '[+100.2500]?GGGGG'
    """
    unknown, known_mass = [], 0.0
    for tag in _TAGS.findall(peptidoform):
        try:
            known_mass += modification.mass if (modification := resolve(tag[1:-1], own)) else 0.0
        except InputError:
            unknown.append(tag)
    sequence = _TAGS.sub("", peptidoform).strip("-?")
    # Names on most residues are a label, which would count twice as a mass.
    if not unknown or len(unknown) > max(len(sequence) / 2, 1):
        return peptidoform
    left = engine_mass - Peptide(sequence).mass - known_mass
    if len(set(unknown)) == 1:
        return peptidoform.replace(unknown[0], f"[{left / len(unknown):+.4f}]")
    return f"[{left:+.4f}]?" + _TAGS.sub(lambda tag: "" if tag[0] in unknown else tag[0], peptidoform).strip("-")
