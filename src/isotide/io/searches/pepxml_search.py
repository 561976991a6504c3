"""What a pepXML's summary declares of its search, and the peptides that follow from that."""

from functools import lru_cache
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from lxml import etree

from isotide.arrays import BoolArray, FloatArray, IntArray
from isotide.chemistry.searched.notation import SAME_MASS, UNMODIFIED_MASS, Tags, bracketed, write_proforma
from isotide.io.xml.stream import number


class Declared(NamedTuple):
    site: str
    difference: float
    total: float
    fixed: bool


class Sites(NamedTuple):
    """The modified residues of many peptides, in the order of the peptides."""

    peptide: IntArray
    position: IntArray
    total: FloatArray


class Declarations:
    def __init__(self, listed: tuple[Declared, ...] = ()) -> None:
        self.listed, self.fixed_sites = listed, {each.site for each in listed if each.fixed and len(each.site) == 1}
        self.tags = lru_cache(maxsize=4096)(self._tags)

    def _tags(self, residue: str, total: float) -> str:
        fixed = tuple(each.difference for each in self.listed if each.fixed and each.site == residue)
        parts = _differences(residue, total, fixed, self.listed) if residue in UNMODIFIED_MASS else fixed
        return "".join(map(bracketed, parts))


class Search(NamedTuple):
    modifications: Declarations = Declarations()
    monoisotopic: bool = True


def read_summary(text: str, line: int) -> tuple[str, Search]:
    """With its id. ``text`` starts on this line of its file."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, recover=True)
    summary = etree.fromstring("\n" * min(line - 1, 60_000) + text, parser)
    declared = tuple(
        Declared(
            each.get("aminoacid") or each.get("terminus", "").lower(),
            number(each, "massdiff"),
            number(each, "mass"),
            # One that is fixed only at a protein's or a peptide's end is left to the matches to state.
            each.get("variable") == "N"
            and each.get("protein_terminus", "") in (("", "N") if each.get("aminoacid") else ("", "N", "n"))
            and not each.get("peptide_terminus"),
        )
        for each in summary.iterchildren("{*}aminoacid_modification", "{*}terminal_modification")
    )
    return summary.get("search_id", "1"), Search(
        Declarations(declared), summary.get("precursor_mass_type") != "average"
    )


def peptidoform(sequence: str, totals: dict[int, float], declared: Declarations) -> tuple[str, float]:
    """ProForma with mass differences, and the mass of any label that the search wrote as modifications."""
    sites = f"n{sequence}c"
    tags: Tags = {}
    for each in declared.listed:
        position = sites.find(each.site) if each.fixed and len(each.site) == 1 else -1
        while position >= 0:
            tags.setdefault(position, []).append(each.difference)
            position = sites.find(each.site, position + 1)
    for position, total in totals.items():
        if 0 <= position < len(sites) and sites[position] in UNMODIFIED_MASS:
            tags[position] = list(_differences(sites[position], total, tuple(tags.get(position, ())), declared.listed))
    return write_proforma(sequence, tags)


def usual_peptidoforms(sequences: list[str], sites: Sites, declared: Declarations) -> tuple[list[str], BoolArray]:
    """``peptidoform`` for many at once, and for which it holds: those with few sites, and no fixed one left out."""
    text, count = "\0".join(sequences) + "\0", len(sequences)
    letters, (peptide, position, total) = np.frombuffer(text.encode("utf-32-le"), np.uint32), sites
    ends = np.flatnonzero(letters == 0)
    lengths = np.diff(ends, prepend=-1) - 1
    is_in_order = (position > 0) & (position <= lengths[peptide])
    is_in_order[1:] &= (position[1:] > position[:-1]) | (peptide[1:] > peptide[:-1])
    is_usual = (2 * np.bincount(peptide, minlength=count) <= lengths) & (np.bincount(peptide, ~is_in_order, count) == 0)
    kept = is_usual[peptide]
    places = ((ends - lengths)[peptide] + position - 1)[kept]
    is_unstated = np.isin(letters, list(map(ord, declared.fixed_sites)))
    is_unstated[places] = False
    is_usual[np.searchsorted(ends, np.flatnonzero(is_unstated))] = False
    pieces = [text[start:stop] for start, stop in pairwise([0, *(places + 1).tolist(), len(text) - 1])]
    tags = [*map(declared.tags, map(chr, letters[places].tolist()), total[kept].tolist()), ""]
    written = "".join(chain.from_iterable(zip(pieces, tags, strict=True))).split("\0")
    return written, is_usual & (not any(map(str.islower, declared.fixed_sites)))


@lru_cache(maxsize=4096)
def _differences(
    site: str, total: float, fixed: tuple[float, ...], declared: tuple[Declared, ...]
) -> tuple[float, ...]:
    """Split a site's total mass into its modifications."""
    own = [each for each in declared if each.site == site]
    if any(each.fixed and abs(each.total - total) < SAME_MASS for each in own):
        return fixed
    difference = total - UNMODIFIED_MASS[site]
    if fixed and any(abs(difference - sum(fixed) - each.difference) < SAME_MASS for each in own):
        return (*fixed, difference - sum(fixed))
    # With average masses the total is not a monoisotopic one, but the declared difference still holds.
    same = tuple(each.difference for each in own if abs(each.total - total) < SAME_MASS and not fixed)
    return same[:1] or (difference,)
