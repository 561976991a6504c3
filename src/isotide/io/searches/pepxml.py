"""pepXML: the best match of each spectrum."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from isotide.chemistry.engine_notation import SAME_MASS, UNMODIFIED_MASS, Tags, write_proforma
from isotide.io.files import run_name
from isotide.io.searches.engine_table import PROTON_MASS
from isotide.io.xml_stream import Element, number, optional_number, stream_elements, whole
from isotide.records.identification import Identification

NAME, ROOT = "pepXML", b"msms_pipeline_analysis msms_run_summary"
# The scores that rank matches, in order of preference. Expectation values are better when lower.
_EXPECTATIONS = ("expect", "specevalue", "evalue", "e-value", "pvalue")
_SCORES = ("hyperscore", "xcorr", "ionscore", "mvh", "-10lgp", "score")
_Q_VALUES = ("q-value", "qvalue", "q_value", "percolator_qvalue", "percolator q-value")


class _Declared(NamedTuple):
    site: str
    difference: float
    total: float
    fixed: bool


class _Search(NamedTuple):
    run: str
    modifications: list[_Declared]
    monoisotopic: bool


def read(path: Path) -> Iterator[Identification]:
    search = _Search("", [], True)
    for element in stream_elements(path, "search_summary", "spectrum_query"):
        if element.tag.endswith("search_summary"):
            parent = element.getparent()
            search = _search(element, "" if parent is None else run_name(parent.get("base_name", "")))
        elif match := _match(element, search):
            yield match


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
    best, charge = _Hit(hits[0]), whole(query, "assumed_charge")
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
        scan=int(scan) if (scan := query.get("start_scan", "")).isdecimal() and len(scan) < 12 else None,
        spectrum=query.get("spectrumNativeID") or query.get("native_id", ""),
        precursor_mz=(precursor_mass + charge * PROTON_MASS) / abs(charge) if precursor_mass and charge else None,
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
        if 0 <= position < len(sites) and sites[position] in UNMODIFIED_MASS:
            differences[position] = _differences(sites[position], total, differences.get(position, []), declared)
    tags: Tags = {at: list(parts) for at, parts in differences.items()}
    return write_proforma(sequence, tags)


def _differences(site: str, total: float, fixed: list[float], declared: list[_Declared]) -> list[float]:
    """Split a site's total mass into its modifications."""
    own = [each for each in declared if each.site == site]
    if any(each.fixed and abs(each.total - total) < SAME_MASS for each in own):
        return fixed
    difference = total - UNMODIFIED_MASS[site]
    if fixed and any(abs(difference - sum(fixed) - each.difference) < SAME_MASS for each in own):
        return [*fixed, difference - sum(fixed)]
    # With average masses the total is not a monoisotopic one, but the declared difference still holds.
    same = [each.difference for each in own if abs(each.total - total) < SAME_MASS and not fixed]
    return same[:1] or [difference]
