"""A label that a search wrote as modifications. It is taken out, so that light and heavy matches are one peptide."""

import re
from functools import lru_cache

from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.heavy_residues import HEAVY_NUCLIDES, HeavyResidue, substitution
from isotide.chemistry.labels import Label
from isotide.chemistry.modifications import Modification, recognise, resolve
from isotide.errors import InputError

_TAGS = r"(?:\[(?:[^\[\]]|\[[^\[\]]*\])*\])"
_MODIFIED = re.compile(rf"([A-Z]?)(-?)({_TAGS}+)([-?]?)")
_SAME_MASS = 0.002
# An atom's label that is written as one bare mass has no more atoms than this.
_MOST_ATOMS = 12


def without_label(peptidoform: str, label: Label) -> tuple[str, float]:
    """The light form in ProForma, and the mass that was taken out.

    >>> from isotide.chemistry.labels import parse_label
    >>> without_label("AM[Oxidation]K[+8.0142]R-[Label:13C(6)15N(4)]", parse_label("K8R10"))[0]
    'AM[Oxidation]KR'
    """
    if "[" not in peptidoform:
        return peptidoform, 0.0
    taken: list[float] = []

    def light(found: re.Match[str]) -> str:
        letter, before, tags, after = found.groups()
        # A tag at either end may be meant for the residue there.
        site = letter or (peptidoform[found.end() : found.end() + 1] if after else _last_residue(peptidoform))
        left = [_less_label(tag[1:-1], site, label) for tag in re.findall(_TAGS, tags)]
        taken.extend(mass for _, mass in left)
        kept = "".join(f"[{tag}]" for tag, _ in left if tag)
        return letter + (before + kept + after if kept else after if letter else "")

    return _MODIFIED.sub(light, peptidoform), sum(taken)


def _last_residue(peptidoform: str) -> str:
    return re.sub(rf"{_TAGS}|[^A-Z]", "", peptidoform)[-1:]


def _resolved(tag: str) -> Modification | None:
    try:
        return resolve(tag, {})
    except InputError:
        return None


@lru_cache(maxsize=4096)
def _less_label(tag: str, site: str, label: Label) -> tuple[str, float]:
    """What is left of a modification, which may be the label and another in one, and the label's mass."""
    if not (written := _resolved(tag)):
        return tag, 0.0
    known = recognise(written, site + "nc", {})
    tolerance = _SAME_MASS + (0.5 * 10.0 ** -len(tag.partition(".")[2]) if written.mass_shift else 0.0)
    if label.residues:
        shifts = [each.mass_shift for each in label.forms if each.letter == site]
    else:
        shifts = [count * monoisotopic_mass(substitution(((label.nuclide, 1),))) for count in range(1, _MOST_ATOMS + 1)]
    for shift in shifts:
        if abs(written.mass - shift) <= tolerance and (known.mass_shift or _is_label(known)):
            return "", shift
    for shift in shifts if label.residues and (known.mass_shift or known.name.startswith("Label:")) else ():
        rest = recognise(Modification(f"{written.mass - shift:+.3f}", {}, written.mass - shift), site + "n", {})
        if rest.atoms and not _is_label(rest):
            return rest.name, shift
    return tag, 0.0


def _is_label(modification: Modification) -> bool:
    isotopes = tuple((each, modification.atoms[each]) for each in HEAVY_NUCLIDES if each in modification.atoms)
    return bool(isotopes) and substitution(isotopes) == modification.atoms


@lru_cache(maxsize=4096)
def _heavy_residue(letter: str, tag: str) -> HeavyResidue | None:
    known = (written := _resolved(tag[1:-1])) and recognise(written, letter, {})
    if not (letter and known and _is_label(known)) or "18O" in known.atoms:
        return None
    return HeavyResidue(letter, tuple((each, known.atoms[each]) for each in HEAVY_NUCLIDES if each in known.atoms))


def heavy_residues_in(peptidoform: str) -> list[HeavyResidue]:
    """Those that the peptide's modifications make, whatever the label."""
    tagged = _MODIFIED.findall(peptidoform) if "[" in peptidoform else ()
    return [
        each
        for letter, _, tags, _ in tagged
        for tag in re.findall(_TAGS, tags)
        if (each := _heavy_residue(letter, tag))
    ]


def without_heavy_residues(peptidoform: str) -> str:
    def light(found: re.Match[str]) -> str:
        kept = "".join(tag for tag in re.findall(_TAGS, found[3]) if not _heavy_residue(found[1], tag))
        return found[1] + (found[2] + kept if kept else "") + found[4]

    return _MODIFIED.sub(light, peptidoform)
