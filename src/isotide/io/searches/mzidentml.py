"""mzIdentML: the best match of each spectrum."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import polars as pl

from isotide.chemistry.modifications import BY_ACCESSION
from isotide.chemistry.searched.notation import Tags, read_tag, write_proforma
from isotide.io.searches.engine_table import PROTON_MASS
from isotide.io.searches.scores import read_scores
from isotide.io.tables.time_column import ONLY_SECONDS
from isotide.io.xml.stream import Element, ElementError, number, optional_number, stream_elements, whole
from isotide.records.identification import Identification, match_table

NAME, ROOT = "mzIdentML", b"MzIdentML"
_TIMES = ("MS:1000016", "MS:1000894", "MS:1001114")
_SCAN_NUMBER = ("MS:1001115", "MS:1000797", "MS:1003057")
_TITLE = "MS:1000796"
_SCAN_IN_TITLE = re.compile(r"\bscans?[=:] ?([0-9]{1,9})|\.([0-9]{1,9})\.[0-9]+\.[0-9]*(?:\s|\.dta|$)", re.IGNORECASE)
_NUMBER = re.compile(r"[0-9]+\.?[0-9]*(?:[eE][+-]?[0-9]{1,2})?")


class _Evidence(NamedTuple):
    protein: str = ""
    is_decoy: bool = False
    peptide: str = ""


def read(path: Path) -> pl.DataFrame:
    lacks_unit: list[bool] = []
    table = match_table(_matches(path, lacks_unit))
    # Writers that give no unit use either. A match with no time takes its scan's, or is sought all through the run.
    unsure = pl.Series(lacks_unit, dtype=pl.Boolean)
    if (table["rt_seconds"].filter(unsure) > ONLY_SECONDS).any():
        return table
    return table.with_columns(rt_seconds=pl.when(~unsure).then("rt_seconds"))


def _matches(path: Path, lacks_unit: list[bool]) -> Iterator[Identification]:
    accessions: dict[str, str] = {}
    peptides: dict[str, tuple[str, float]] = {}
    evidence: dict[str, _Evidence] = {}
    runs: dict[str, str] = {}
    wanted = (
        "DBSequence",
        "Peptide",
        "PeptideEvidence",
        "SpectraData",
        "SpectrumIdentificationResult",
        "ProteinAmbiguityGroup",
    )
    for element in stream_elements(path, *wanted):
        kind, key = element.tag.rpartition("}")[2], element.get("id", "")
        if kind == "DBSequence":
            accessions[key] = (element.get("accession", "").split() or [key])[0]
        elif kind == "Peptide":
            peptides[key] = _peptide(element)
        elif kind == "PeptideEvidence":
            given = {str(name).lower(): str(value) for name, value in element.items()}  # writers vary in their capitals
            evidence[key] = _Evidence(
                accessions.get(given.get("dbsequence_ref", ""), ""),
                given.get("isdecoy") in ("true", "1"),
                given.get("peptide_ref", ""),
            )
        elif kind == "SpectraData":
            runs[key] = unquote(element.get("location", "")) or element.get("name", "")
        elif kind == "SpectrumIdentificationResult" and (match := _match(element, peptides, evidence)):
            match.run = runs.get(element.get("spectraData_ref", ""), "")
            lacks_unit.append(not _read_scan(element, match))
            yield match


def _peptide(element: Element) -> tuple[str, float]:
    letters = list(element.findtext("{*}PeptideSequence", "").strip())
    for change in element.iterchildren("{*}SubstitutionModification"):
        if 0 < (at := int(optional_number(change, "location") or 0)) <= len(letters):
            letters[at - 1] = change.get("replacementResidue", "X")
    tags: Tags = {}
    for each in element.iterchildren("{*}Modification"):
        term = each.find("{*}cvParam")
        accession, name = ("", "unknown") if term is None else (term.get("accession", ""), term.get("name", "unknown"))
        known = BY_ACCESSION.get(accession.removeprefix("UNIMOD:"))
        mass = optional_number(each, "monoisotopicMassDelta")
        is_named = (
            known is not None and not known.name.startswith("Label:") and abs(known.mass - (mass or known.mass)) < 0.01
        )
        at = min(max(int(optional_number(each, "location") or 0), 0), len(letters) + 1)
        tags.setdefault(at, []).append(
            known.name if known and is_named else read_tag(name, "") if mass is None else mass
        )
    return write_proforma("".join(letters), tags)


def _scores(item: Element) -> dict[str, str]:
    return {each.get("name", ""): each.get("value", "") for each in item.iterchildren("{*}cvParam", "{*}userParam")}


def _match(
    result: Element, peptides: dict[str, tuple[str, float]], evidence: dict[str, _Evidence]
) -> Identification | None:
    items = sorted(
        result.iterchildren("{*}SpectrumIdentificationItem"), key=lambda item: optional_number(item, "rank") or 1
    )
    if not items:
        return None
    best = items[0]
    sources = [
        evidence.get(each.get("peptideEvidence_ref", ""), _Evidence())
        for each in best.iterchildren("{*}PeptideEvidenceRef")
    ]
    if (peptide := best.get("peptide_ref") or next((each.peptide for each in sources), "")) not in peptides:
        raise ElementError(f"line {best.sourceline}: the match names no peptide that the file has.")
    peptidoform, label_mass = peptides[peptide]
    charge, mz = whole(best, "chargeState"), optional_number(best, "calculatedMassToCharge")
    scores, runner_up = read_scores(_scores(best)), read_scores(_scores(items[1])).score if len(items) > 1 else None
    return Identification(
        place=f"line {result.sourceline}",
        peptidoform=peptidoform,
        charge=charge,
        proteins=tuple(dict.fromkeys(each.protein for each in sources if each.protein)),
        spectrum=result.get("spectrumID", ""),
        precursor_mz=optional_number(best, "experimentalMassToCharge"),
        engine_mass=mz * abs(charge) - charge * PROTON_MASS - label_mass if mz and charge else None,
        score_gap=None if scores.score is None or runner_up is None else scores.score - runner_up,
        decoy=bool(sources) and all(each.is_decoy for each in sources),
        **scores._asdict(),
    )


def _read_scan(result: Element, match: Identification) -> bool:
    """Fill in the scan number and the time, and tell whether that has a unit."""
    has_unit, titled = False, None
    for term in (*result.iterfind("{*}SpectrumIdentificationItem/{*}cvParam"), *result.iterchildren("{*}cvParam")):
        accession, value = term.get("accession"), term.get("value", "").strip()
        if accession in _SCAN_NUMBER and value.isascii() and value.isdigit() and len(value) < 12:
            match.scan = int(value)
        elif accession == _TITLE and (found := _SCAN_IN_TITLE.search(value)):
            titled = int(found[1] or found[2])
        elif accession in _TIMES and _NUMBER.fullmatch(value):
            unit = term.get("unitAccession", "") + term.get("unitName", "").lower()
            match.rt_seconds = number(term, "value") * (
                60 if "min" in unit or re.search("0000031|1000038", unit) else 1
            )
            has_unit = bool(unit)
    match.scan = titled if match.scan is None else match.scan
    return has_unit
