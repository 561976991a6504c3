"""OpenMS's idXML: the best match of each spectrum."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from isotide.chemistry.searched.notation import to_proforma
from isotide.io.searches.scores import read_scores
from isotide.io.xml.stream import Element, number, optional_number, stream_elements, whole
from isotide.records.identification import Identification, match_table

NAME, ROOT = "idXML", b"IdXML"


def read(path: Path) -> pl.DataFrame:
    return match_table(_matches(path))


def _matches(path: Path) -> Iterator[Identification]:
    accessions: dict[str, str] = {}
    runs: list[str] = []
    for element in stream_elements(path, "ProteinHit", "ProteinIdentification", "PeptideIdentification"):
        if element.tag.endswith("ProteinHit"):
            accessions[element.get("id", "")] = element.get("accession", "")
        elif element.tag.endswith("ProteinIdentification"):
            runs = [name.strip() for name in _parameters(element).get("spectra_data", "").strip("[]").split(",")]
        elif hits := list(element.iterchildren("{*}PeptideHit")):
            yield _match(element, hits, accessions, runs)


def _parameters(element: Element) -> dict[str, str]:
    return {each.get("name", ""): each.get("value", "") for each in element.iterchildren("{*}UserParam")}


def _match(spectrum: Element, hits: list[Element], accessions: dict[str, str], runs: list[str]) -> Identification:
    sign = 1 if spectrum.get("higher_score_better") in ("true", "1") else -1
    hits.sort(key=lambda hit: -sign * number(hit, "score"))
    best, kind = hits[0], spectrum.get("score_type", "")
    # A score that was once the main one is kept under its name and _score.
    scores = [
        read_scores(
            {kind: hit.get("score", "")}
            | {name.removesuffix("_score"): value for name, value in _parameters(hit).items()}
        )
        for hit in hits[:2]
    ]
    values = [
        sign * number(hit, "score") if own.score is None else own.score for hit, own in zip(hits, scores, strict=False)
    ]
    about = _parameters(spectrum)
    merged = about.get("id_merge_index", "0" if len(runs) == 1 else "")
    run = runs[int(merged)] if merged.isdecimal() and len(merged) < 9 and int(merged) < len(runs) else ""
    return Identification(
        place=f"line {spectrum.sourceline}",
        peptidoform=to_proforma(best.get("sequence", ""), totals=True)[0],
        charge=whole(best, "charge"),
        proteins=tuple(
            dict.fromkeys(accessions[key] for key in best.get("protein_refs", "").split() if key in accessions)
        ),
        rt_seconds=optional_number(spectrum, "RT"),
        run=run or about.get("file_origin", "").removesuffix(".idXML") or f"{len(runs)} merged runs" * (len(runs) > 1),
        spectrum=spectrum.get("spectrum_reference") or about.get("spectrum_reference", ""),
        precursor_mz=optional_number(spectrum, "MZ"),
        score=values[0],
        score_gap=values[0] - values[1] if len(values) > 1 else None,
        probability=scores[0].probability,
        q_value=scores[0].q_value,
        decoy=_parameters(best).get("target_decoy") == "decoy",
    )
