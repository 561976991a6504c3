"""What a report's way of writing a precursor says: its light form, its charge, and which of its sites are heavy."""

import re
from pathlib import Path
from typing import NamedTuple

from isotide.chemistry.heavy_residues import HeavyResidue
from isotide.chemistry.labels import Label
from isotide.chemistry.proforma import bare_sequence
from isotide.chemistry.searched.label import heavy_residues_in, without_heavy_residues
from isotide.chemistry.searched.notation import to_proforma
from isotide.errors import InputError

_CHARGE = re.compile(r"(?<=[A-Z_)\]])[./]?[0-9]{1,2}$")
_NAMED_CHANNEL = re.compile(r"[(\[]SILAC-([A-Z])-([LMH])[)\]]", re.IGNORECASE)
_TAGGED = re.compile(r"(?i)[(\[](?:tmt|itraq|unimod:(?:737|2016|214|730)[)\]])")


class Written(NamedTuple):
    precursor: str
    """The light form, and any charge that was written with it."""
    sequence: str
    channel: str
    """l, m, h, or mixed."""
    form: str
    """The letters of the heavy sites."""


def read_precursors(path: Path, texts: list[str], label: Label) -> list[Written]:
    fed, written, seen = {each.letter: each for each in label.residues}, [], set[HeavyResidue]()
    for text in texts:
        if _TAGGED.search(text):
            raise InputError(f"{path}: its peptides have TMT or iTRAQ tags, and those are not supported.")
        text = text.upper() if text.isalpha() and text.islower() else text
        peptide = _CHARGE.sub("", text)
        light = to_proforma(peptide)[0]
        sites = _NAMED_CHANNEL.findall(peptide)
        if residues := heavy_residues_in(light):
            seen.update(residues)
            sites += [(each.letter, "H" if each in label.forms else "M") for each in residues]
            light = without_heavy_residues(light)
        sequence, charge = bare_sequence(light), text[len(peptide) :].lstrip("./")
        heavy = sorted(letter for letter, channel in sites if channel.upper() == "H")
        channel = "h" if len(heavy) == sum(map(sequence.count, fed)) else "mixed"
        channel = "m" if any(each.upper() == "M" for _, each in sites) else channel if heavy else "l"
        written.append(Written(f"{light}/{charge}", sequence, channel, "".join(heavy)))
    heaviest = {each.letter: each for each in sorted(seen, key=lambda each: each.step) if each.letter != "P"}
    if any(fed.get(letter) != each for letter, each in heaviest.items()):
        shown = "".join(str(heaviest[letter]) for letter in sorted(heaviest))
        raise InputError(f"{path}: the search has the label {shown}, and not {label.name}. Correct --label.")
    return written
