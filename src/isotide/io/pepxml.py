"""pepXML: the best match of each spectrum."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from isotide.chemistry.composition import monoisotopic_mass
from isotide.chemistry.isotopes import ELECTRON_MASS, NUCLIDES
from isotide.chemistry.residues import RESIDUES
from isotide.io.files import run_name
from isotide.io.xml_stream import Element, ElementError, number, optional_number, stream_elements
from isotide.records.identification import Identification

# The scores that rank matches, in order of preference. Expectation values are better when lower.
_EXPECTATIONS = ("expect", "specevalue", "evalue", "e-value", "pvalue")
_SCORES = ("hyperscore", "xcorr", "ionscore", "mvh", "-10lgp", "score")
_Q_VALUES = ("q-value", "qvalue", "q_value", "percolator_qvalue", "percolator q-value")
_PROTON_MASS = NUCLIDES["1H"].mass - ELECTRON_MASS
# A modified terminus is given with the H or OH that it has anyway.
_UNMODIFIED_MASS = {letter: monoisotopic_mass(atoms) for letter, atoms in RESIDUES.items()}
_UNMODIFIED_MASS |= {"n": monoisotopic_mass({"H": 1}), "c": monoisotopic_mass({"O": 1, "H": 1})}
_HEAVY_SHIFTS = {"N": NUCLIDES["15N"].mass - NUCLIDES["14N"].mass, "C": NUCLIDES["13C"].mass - 12}
_SAME_MASS = 0.01


class _Declared(NamedTuple):
    site: str
    difference: float
    total: float
    fixed: bool


class _Search(NamedTuple):
    run: str
    modifications: list[_Declared]
    monoisotopic: bool


def is_pepxml(start: bytes) -> bool:
    return b"msms_pipeline_analysis" in start or b"msms_run_summary" in start


def read_pepxml(path: Path) -> Iterator[Identification]:
    search = _Search("", [], True)
    try:
        for element in stream_elements(path, "search_summary", "spectrum_query"):
            if element.tag.endswith("search_summary"):
                parent = element.getparent()
                search = _search(element, "" if parent is None else run_name(parent.get("base_name", "")))
            elif match := _match(element, search):
                yield match
    except ElementError as error:
        raise error.in_file(path) from None


def _search(summary: Element, run: str) -> _Search:
    declared = [
        _Declared(
            each.get("aminoacid") or each.get("terminus", "").lower(),
            number(each, "massdiff"),
            number(each, "mass"),
            # One that is fixed only at a protein's or a peptide's end is left to the matches to state.
            each.get("variable") == "N"
            and each.get("protein_terminus", "N") in "Nn"
            and not each.get("peptide_terminus"),
        )
        for each in summary.iterchildren("{*}aminoacid_modification", "{*}terminal_modification")
    ]
    return _Search(run, declared, summary.get("precursor_mass_type") != "average")


class _Hit:
    """What a search hit's descendants say, gathered in one walk."""

    def __init__(self, hit: Element) -> None:
        self.proteins = [hit.get("protein", "")]
        self.scores: dict[str, Element] = {}
        self.totals: dict[int, float] = {}
        self.probabilities: dict[str, float] = {}
        for child in hit.iterdescendants("*"):
            tag = child.tag.rpartition("}")[2]
            if tag == "search_score":
                self.scores[child.get("name", "").lower()] = child
            elif tag == "alternative_protein":
                self.proteins.append(child.get("protein", ""))
            elif tag == "mod_aminoacid_mass":
                self.totals[int(number(child, "position"))] = number(child, "mass")
            elif tag == "modification_info":
                for name, position in (("mod_nterm_mass", 0), ("mod_cterm_mass", len(hit.get("peptide", "")) + 1)):
                    if total := optional_number(child, name):
                        self.totals[position] = total
            elif tag in ("peptideprophet_result", "interprophet_result"):
                self.probabilities[tag] = number(child, "probability")

    def score(self) -> float | None:
        if self.scores:
            for name in _EXPECTATIONS:
                if name in self.scores:
                    return -math.log10(max(number(self.scores[name], "value"), 1e-300))
        return self.first(_SCORES)

    def first(self, names: tuple[str, ...]) -> float | None:
        return next((number(self.scores[name], "value") for name in names if name in self.scores), None)


def _match(query: Element, search: _Search) -> Identification | None:
    hits = list(query.iter("{*}search_hit"))
    if not hits:
        return None
    if len(hits) > 1:
        hits.sort(key=lambda hit: optional_number(hit, "hit_rank") or 1)
    best, charge = _Hit(hits[0]), int(number(query, "assumed_charge"))
    score, runner_up = best.score(), _Hit(hits[1]).score() if len(hits) > 1 else None
    peptidoform, label_mass = _peptidoform(hits[0].get("peptide", ""), best.totals, search.modifications)
    engine_mass = optional_number(hits[0], "calc_neutral_pep_mass") if search.monoisotopic else None
    precursor_mass = optional_number(query, "precursor_neutral_mass")
    return Identification(
        place=f"line {query.sourceline}",
        peptidoform=peptidoform,
        charge=charge,
        proteins=tuple(dict.fromkeys(name.split()[0] for name in best.proteins if name.strip())),
        rt_seconds=optional_number(query, "retention_time_sec"),
        run=search.run,
        precursor_mz=(precursor_mass + charge * _PROTON_MASS) / abs(charge) if precursor_mass and charge else None,
        engine_mass=engine_mass - label_mass if engine_mass else None,
        score=score,
        score_gap=None if score is None or runner_up is None else score - runner_up,
        probability=best.probabilities.get("interprophet_result", best.probabilities.get("peptideprophet_result")),
        q_value=best.first(_Q_VALUES) if best.scores else None,
    )


def _peptidoform(sequence: str, totals: dict[int, float], declared: list[_Declared]) -> tuple[str, float]:
    """ProForma with mass differences, and the mass of any label that the search wrote as modifications."""
    sites = f"n{sequence}c"
    differences: dict[int, list[float]] = {}
    for each in declared:
        if each.fixed and each.site in sites:
            for position in (at for at, site in enumerate(sites) if site == each.site):
                differences.setdefault(position, []).append(each.difference)
    for position, total in totals.items():
        if 0 <= position < len(sites) and sites[position] in _UNMODIFIED_MASS:
            differences[position] = _differences(sites[position], total, differences.get(position, []), declared)
    if not differences:
        return sequence, 0.0
    label_mass = _strip_label(sequence, differences)
    tags = {
        at: "".join(f"[{part:+.4f}]" for part in parts if abs(part) > _SAME_MASS) for at, parts in differences.items()
    }
    body = "".join(letter + tags.get(at, "") for at, letter in enumerate(sequence, 1))
    return "-".join(part for part in (tags.get(0), body, tags.get(len(sites) - 1)) if part), label_mass


def _differences(site: str, total: float, fixed: list[float], declared: list[_Declared]) -> list[float]:
    """Split a site's total mass into its modifications."""
    own = [each for each in declared if each.site == site]
    if any(each.fixed and abs(each.total - total) < _SAME_MASS for each in own):
        return fixed
    difference = total - _UNMODIFIED_MASS[site]
    if fixed and any(abs(difference - sum(fixed) - each.difference) < _SAME_MASS for each in own):
        return [*fixed, difference - sum(fixed)]
    # With average masses the total is not a monoisotopic one, but the declared difference still holds.
    same = [each.difference for each in own if abs(each.total - total) < _SAME_MASS and not fixed]
    return same[:1] or [difference]


def _strip_label(sequence: str, differences: dict[int, list[float]]) -> float:
    """A search for the fully 15N or 13C form modifies every residue. Take that out, or the label counts twice."""
    if not all(at in differences and letter in RESIDUES for at, letter in enumerate(sequence, 1)):
        return 0.0
    for element, shift in _HEAVY_SHIFTS.items():
        heavy = {at: RESIDUES[letter][element] * shift for at, letter in enumerate(sequence, 1)}
        if sum(abs(sum(differences[at]) - mass) < _SAME_MASS for at, mass in heavy.items()) > len(sequence) / 2:
            for at, mass in heavy.items():
                others = [part for part in differences[at] if abs(part - mass) >= _SAME_MASS]
                differences[at] = others if len(others) < len(differences[at]) else [sum(others) - mass]
            return sum(heavy.values())
    return 0.0
