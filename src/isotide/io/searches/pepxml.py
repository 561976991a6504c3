"""pepXML: the best match of each spectrum."""

import re
from collections.abc import Iterator
from pathlib import Path
from sys import intern
from typing import NamedTuple

import polars as pl

from isotide.chemistry.searched.notation import SAME_MASS, UNMODIFIED_MASS, Tags, write_proforma
from isotide.io.files import run_name
from isotide.io.searches.engine_table import PROTON_MASS
from isotide.io.searches.scores import read_scores
from isotide.io.xml.stream import Element, number, optional_number, stream_elements, whole
from isotide.records.identification import Identification, match_table

NAME, ROOT = "pepXML", b"msms_pipeline_analysis msms_run_summary"
_SPECTRUM = re.compile(r"(.+)\.[0-9]+\.[0-9]+\.[0-9]+")


class _Declared(NamedTuple):
    site: str
    difference: float
    total: float
    fixed: bool


class _Search(NamedTuple):
    modifications: list[_Declared]
    monoisotopic: bool


def read(path: Path) -> pl.DataFrame:
    titles: list[str] = []
    table = match_table(_matches(path, titles))
    runs = table["run"]
    titled: dict[str, set[str]] = {}
    for run, title in set(zip(runs, titles, strict=True)):
        titled.setdefault(run, set()).add(title)
    # Crux and others put several runs under one name, and then only the spectra's titles tell them apart.
    mixed = [run for run, own in titled.items() if "" not in own and 1 < len(own) <= 2 + len(table) // 10]
    if (by_title := runs.is_in(["", "NA", *mixed])).any():
        runs = pl.Series(titles).zip_with(by_title, runs)
    # Folders are kept only where they alone tell two runs apart.
    names = {each: run_name(each) for each in runs.unique()}
    return table.with_columns(run=runs.replace(names) if len(set(names.values())) == len(names) else runs)


def _matches(path: Path, titles: list[str]) -> Iterator[Identification]:
    """``titles`` gets the run that each spectrum's title names."""
    searches: dict[str, _Search] = {}
    last, summary, run = _Search([], True), None, ""
    for element in stream_elements(path, "search_summary", "spectrum_query"):
        if (parent := element.getparent()) is not summary and parent is not None:
            searches, summary, run = {}, parent, parent.get("base_name", "")
        if element.tag.endswith("search_summary"):
            last = searches[element.get("search_id", "1")] = _search(element)
        elif match := _match(element, searches, last):
            match.run = run
            titles.append(intern(found[1]) if (found := _SPECTRUM.fullmatch(element.get("spectrum", ""))) else "")
            yield match


def _search(summary: Element) -> _Search:
    declared = [
        _Declared(
            each.get("aminoacid") or each.get("terminus", "").lower(),
            number(each, "massdiff"),
            number(each, "mass"),
            # One that is fixed only at a protein's or a peptide's end is left to the matches to state.
            each.get("variable") == "N"
            and each.get("protein_terminus", "") in (("", "N") if each.get("aminoacid") else ("", "N", "n"))
            and not each.get("peptide_terminus"),
        )
        for each in summary.iterchildren("{*}aminoacid_modification", "{*}terminal_modification")
    ]
    return _Search(declared, summary.get("precursor_mass_type") != "average")


class _Hit:
    """What a search hit's descendants say, gathered in one walk."""

    def __init__(self, hit: Element) -> None:
        self.proteins = [hit.get("protein", "")]
        scores: dict[str, str] = {}
        self.totals: dict[int, float] = {}
        self.probabilities: dict[str, float] = {}
        for child in hit.iterdescendants("*"):
            tag = child.tag.rpartition("}")[2]
            if tag == "search_score":
                scores[child.get("name", "")] = child.get("value", "")
            elif tag == "alternative_protein":
                self.proteins.append(child.get("protein", ""))
            elif tag == "mod_aminoacid_mass":
                self.totals[whole(child, "position")] = number(child, "mass")
            elif tag == "modification_info":
                for name, position in (("mod_nterm_mass", 0), ("mod_cterm_mass", len(hit.get("peptide", "")) + 1)):
                    if total := optional_number(child, name):
                        self.totals[position] = total
            elif tag in ("peptideprophet_result", "interprophet_result"):
                self.probabilities[tag] = number(child, "probability")
        self.scores = read_scores(scores)


def _match(query: Element, searches: dict[str, _Search], last: _Search) -> Identification | None:
    hits = list(query.iter("{*}search_hit"))
    if not hits:
        return None
    if len(hits) > 1:
        hits.sort(key=lambda hit: optional_number(hit, "hit_rank") or 1)
    best, charge = _Hit(hits[0]), whole(query, "assumed_charge")
    (score, probability, q_value), runner_up = best.scores, _Hit(hits[1]).scores.score if len(hits) > 1 else None
    result = hits[0].getparent()
    search = last if result is None else searches.get(result.get("search_id", "1"), last)
    prophets = best.probabilities
    peptidoform, label_mass = _peptidoform(hits[0].get("peptide", ""), best.totals, search.modifications)
    engine_mass = optional_number(hits[0], "calc_neutral_pep_mass") if search.monoisotopic else None
    precursor_mass = optional_number(query, "precursor_neutral_mass")
    return Identification(
        place=f"line {query.sourceline}",
        peptidoform=peptidoform,
        charge=charge,
        proteins=tuple(dict.fromkeys(name.split()[0] for name in best.proteins if name.strip())),
        rt_seconds=optional_number(query, "retention_time_sec"),
        ion_mobility=optional_number(query, "ion_mobility"),
        scan=int(scan) if (scan := query.get("start_scan", "")).isdecimal() and len(scan) < 12 else None,
        spectrum=query.get("spectrumNativeID") or query.get("native_id", ""),
        precursor_mz=(precursor_mass + charge * PROTON_MASS) / abs(charge) if precursor_mass and charge else None,
        engine_mass=engine_mass - label_mass if engine_mass else None,
        score=score,
        score_gap=None if score is None or runner_up is None else score - runner_up,
        probability=prophets.get("interprophet_result", prophets.get("peptideprophet_result", probability)),
        q_value=q_value,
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
