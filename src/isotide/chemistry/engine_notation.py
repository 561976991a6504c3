"""The ways that search engines write modified peptides, turned into ProForma."""

import re
from functools import lru_cache

from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.isotopes import NUCLIDES
from isotide.chemistry.modifications import Modification, recognise
from isotide.chemistry.residues import RESIDUES

Tags = dict[int, list[float | str]]
"""Mass differences or names, by position: 0 is the N terminus, and one past the last residue the C terminus."""

SAME_MASS = 0.01
# A modified terminus is given with the H or OH that it has anyway.
UNMODIFIED_MASS = {letter: monoisotopic_mass(atoms) for letter, atoms in RESIDUES.items()}
UNMODIFIED_MASS |= {"n": monoisotopic_mass({"H": 1}), "c": monoisotopic_mass({"O": 1, "H": 1})}
HEAVY_SHIFTS = {"N": NUCLIDES["15N"].mass - NUCLIDES["14N"].mass, "C": NUCLIDES["13C"].mass - 12}

_FLANKED = re.compile(r"(?:\[[A-Z-]+\]|[A-Z_*-])\.(?![0-9(])(.+)\.(?:\[[A-Z-]+\]|[A-Z_*-])")
_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\((?:[^()]|\([^()]*\))*\)|[*#@^~$%!]"
_TOKEN = re.compile(rf"({_TAG})|([A-Z]+)|([nc.\-_])|(.)")
_NUMBER = re.compile(r"[+-]?[0-9]{1,7}(?:\.[0-9]*)?")
_SITES = re.compile(r"\s+\([^()]*\)$")
_NAMES = {
    "ox": "Oxidation",
    "ac": "Acetyl",
    "ph": "Phospho",
    "de": "Deamidated",
    "ca": "Carbamidomethyl",
    "cam": "Carbamidomethyl",
    "me": "Methyl",
    "tmt10plex": "TMT6plex",
    "tmt11plex": "TMT6plex",
    "tmt16plex": "TMTpro",
    "tmt18plex": "TMTpro",
}
_BY_SITE = {("gl", "K"): "GG", ("gl", "Q"): "Gln->pyro-Glu", ("gl", "E"): "Glu->pyro-Glu"}


def to_proforma(text: str, totals: bool = False) -> tuple[str, float]:
    """ProForma, and the mass of any label that was written as modifications.

    An unsigned mass is a residue's total or a difference, whichever is a known modification. If neither is, a whole
    number is a rounded total, and another is one only if this notation has ``totals``.

    >>> [to_proforma(each)[0] for each in ("K.n[43]AM[147]K.A", "_(ac)AM(Oxidation (M))K_", "AM[15.9949]K")]
    ['[Acetyl]-AM[Oxidation]K', '[Acetyl]-AM[Oxidation]K', 'AM[+15.9949]K']
    """
    if flanked := _FLANKED.fullmatch(text):
        text = flanked[1]
    sequence, at_end = "", False
    written: list[tuple[int, str]] = []
    for tag, letters, mark, _ in _TOKEN.findall(text):
        if letters:
            sequence, at_end = sequence + letters, False
        elif tag:
            written.append((len(sequence) + at_end, tag[1:-1] or tag))
        elif mark:
            at_end = bool(sequence) and mark != "n"
        else:
            return text, 0.0  # the reader of ProForma says what is wrong with it
    tags: Tags = {}
    for at, tag in written:
        site = f"n{sequence}c"[at]
        tags.setdefault(at, []).append(read_tag(tag, site, sequence[:1] if site == "n" else site, totals))
    return write_proforma(sequence, tags)


@lru_cache(maxsize=4096)
def read_tag(tag: str, site: str, residue: str, totals: bool = False) -> float | str:
    """A mass difference, or a name."""
    tag = tag.strip()
    if not _NUMBER.fullmatch(tag):
        name = _SITES.sub("", tag)
        return _BY_SITE.get((name, residue)) or _NAMES.get(name.lower(), name)
    value, decimals = float(tag), len(tag.partition(".")[2])
    if tag[0] in "+-":
        return value if decimals >= 3 else _known(value, decimals, site + residue) or value
    excess = value - UNMODIFIED_MASS.get(site, 0.0)
    if decimals >= 3 and abs(excess) < SAME_MASS:
        return 0.0
    as_total, as_difference = (_known(each, min(decimals, 3), site + residue) for each in (excess, value))
    if decimals < 3:
        return as_total or as_difference or ((excess if totals else value) if decimals else f"about {tag}")
    return excess if (as_total or totals) and not (as_difference and not totals) else value


def _known(mass: float, decimals: int, sites: str) -> str | None:
    bare = Modification(f"{mass:+.{decimals}f}", {}, mass)
    found = recognise(bare, sites, {})
    return None if found is bare else found.name


def write_proforma(sequence: str, tags: Tags) -> tuple[str, float]:
    """ProForma, and the mass of any label that the search wrote as modifications."""
    if not tags:
        return sequence, 0.0
    label_mass = _strip_label(sequence, tags) if len(tags) >= len(sequence) else 0.0
    pieces, done = [], 0
    for at in sorted(tags):
        text = "".join(
            f"[{part}]" if isinstance(part, str) else f"[{part:+.4f}]" * (abs(part) > SAME_MASS) for part in tags[at]
        )
        if text:
            pieces += [sequence[done:at], text + "-" if at == 0 else "-" + text if at > len(sequence) else text]
            done = at
    return "".join(pieces) + sequence[done:], label_mass


def _strip_label(sequence: str, tags: Tags) -> float:
    """A search for the fully 15N or 13C form modifies every residue. Take that out, or the label counts twice."""
    if not all(at in tags and letter in RESIDUES for at, letter in enumerate(sequence, 1)):
        return 0.0
    masses = {at: [part for part in tags[at] if not isinstance(part, str)] for at in range(1, len(sequence) + 1)}
    for at, parts in tags.items():
        for part in parts:
            if at in masses and isinstance(part, str) and (named := re.fullmatch(r"Label:(15N|13C)\((\d+)\)", part)):
                masses[at].append(int(named[2]) * HEAVY_SHIFTS[named[1][-1]])
    for element, shift in HEAVY_SHIFTS.items():
        heavy = {at: RESIDUES[letter][element] * shift for at, letter in enumerate(sequence, 1)}
        if sum(abs(sum(masses[at]) - mass) < SAME_MASS for at, mass in heavy.items()) > len(sequence) / 2:
            for at, mass in heavy.items():
                others = [part for part in masses[at] if abs(part - mass) >= SAME_MASS]
                names = [part for part in tags[at] if isinstance(part, str) and not part.startswith("Label:")]
                tags[at] = [*names, *(others if len(others) < len(masses[at]) else [sum(others) - mass])]
            return sum(heavy.values())
    return 0.0
