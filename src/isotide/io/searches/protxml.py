"""protXML: ProteinProphet's groups."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from isotide.chemistry.searched.notation import to_proforma
from isotide.errors import InputError
from isotide.inference.proteins.groups import Groups
from isotide.io.files import first_bytes
from isotide.io.xml.stream import Element, ElementError, optional_number, root_name, stream_elements, whole
from isotide.records.identification import Identification, match_table

NAME, ROOT = "protXML", b"protein_summary"
LACKS_FIXED = True


def read(path: Path) -> pl.DataFrame:
    """Each peptide ion once. It has no time, so is sought all through a run."""
    found: dict[tuple[str, int | None], Identification] = {}
    for group in stream_elements(path, "protein_group"):
        for protein in group.iterchildren("{*}protein"):
            for peptide in protein.iterchildren("{*}peptide"):
                for form in peptide.findall("{*}indistinguishable_peptide") or [peptide]:
                    own = _match(peptide, form)
                    match = found.setdefault((own.peptidoform, own.charge), own)
                    match.proteins = tuple(dict.fromkeys([*match.proteins, *_names(protein)]))
    return match_table(found.values())


def _match(peptide: Element, form: Element) -> Identification:
    modified = form.find("{*}modification_info")
    written = "" if modified is None else modified.get("modified_peptide")
    peptidoform, label_mass = to_proforma(written or form.get("peptide_sequence", ""), totals=True)
    mass, adjusted = (
        optional_number(form, "calc_neutral_pep_mass"),
        optional_number(peptide, "nsp_adjusted_probability"),
    )
    return Identification(
        place=f"line {form.sourceline}",
        peptidoform=peptidoform,
        charge=next((whole(each, "charge") for each in (form, peptide) if each.get("charge")), None),
        engine_mass=mass - label_mass if mass else None,
        probability=optional_number(peptide, "initial_probability") if adjusted is None else adjusted,
    )


def _names(protein: Element) -> list[str]:
    alike = protein, *protein.iterchildren("{*}indistinguishable_protein")
    return sorted({word for each in alike for word in each.get("protein_name", "").split()[:1]})


def read_protein_groups(path: Path) -> Groups:
    """Each protein with those that cannot be told from it. One of probability 0 is explained by others."""
    if (root_name(path, first_bytes(path)) or "").encode() != ROOT:
        raise InputError(f"{path}: this is not protXML. Give ProteinProphet's file, or leave out --proteins.")
    groups: dict[str, set[str]] = {}
    try:
        for group in stream_elements(path, "protein_group"):
            for protein in group.iterchildren("{*}protein"):
                if optional_number(protein, "probability") != 0:
                    sequences = (
                        each.get("peptide_sequence", "")
                        for each in protein.iter("{*}peptide", "{*}indistinguishable_peptide")
                    )
                    groups.setdefault(";".join(_names(protein)), set()).update(sequences)
    except ElementError as error:
        raise error.in_file(path) from None
    if not groups:
        raise InputError(f"{path}: it has no protein with a probability above 0. Check the search.")
    return groups


def spelled_as(groups: Groups, sequences: Iterable[str]) -> Groups:
    """The groups with those of these sequences that they list with I for every L, as ProteinProphet may."""
    listed = {sequence for own in groups.values() for sequence in own}
    spellings: dict[str, list[str]] = {}
    for sequence in set(sequences) - listed:
        spellings.setdefault(sequence.replace("L", "I"), []).append(sequence)
    return {name: {*own, *(other for each in own for other in spellings.get(each, ()))} for name, own in groups.items()}
