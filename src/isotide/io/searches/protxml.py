"""protXML: ProteinProphet's groups."""

from collections.abc import Iterator
from pathlib import Path

from isotide.chemistry.engine_notation import to_proforma
from isotide.errors import InputError
from isotide.inference.protein_groups import Groups
from isotide.io.files import first_bytes
from isotide.io.xml_stream import Element, ElementError, optional_number, root_name, stream_elements
from isotide.records.identification import Identification

NAME, ROOT = "protXML", b"protein_summary"


def read(path: Path) -> Iterator[Identification]:
    """Each peptide ion once. It has no time, so is sought all through a run."""
    found: dict[tuple[str, int], Identification] = {}
    for group in stream_elements(path, "protein_group"):
        for protein in group.iterchildren("{*}protein"):
            for peptide in protein.iterchildren("{*}peptide"):
                forms = [(peptide, each) for each in peptide.iterchildren("{*}indistinguishable_peptide")]
                for parent, form in forms or [(peptide, peptide)]:
                    modified = form.find("{*}modification_info")
                    written = (
                        form.get("peptide_sequence", "") if modified is None else modified.get("modified_peptide", "")
                    )
                    key = to_proforma(written, totals=True)[0], int(optional_number(form, "charge") or 0)
                    match = found.setdefault(
                        key,
                        Identification(
                            place=f"line {form.sourceline}",
                            peptidoform=key[0],
                            charge=key[1] if abs(key[1]) < 1000 else None,
                            engine_mass=optional_number(form, "calc_neutral_pep_mass"),
                            probability=optional_number(parent, "nsp_adjusted_probability")
                            or optional_number(parent, "initial_probability"),
                        ),
                    )
                    match.proteins = tuple(dict.fromkeys([*match.proteins, *_names(protein)]))
    yield from found.values()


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
