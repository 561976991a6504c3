"""protXML: ProteinProphet's groups."""

from pathlib import Path

from isotide.errors import InputError
from isotide.inference.protein_groups import Groups
from isotide.io.files import first_bytes
from isotide.io.xml_stream import ElementError, optional_number, stream_elements


def is_protxml(start: bytes) -> bool:
    return b"<protein_summary" in start


def read_protein_groups(path: Path) -> Groups:
    """Each protein with those that cannot be told from it. One of probability 0 is explained by others."""
    if not is_protxml(first_bytes(path)):
        raise InputError(f"{path}: this is not protXML. Give ProteinProphet's file, or leave out --proteins.")
    groups: dict[str, set[str]] = {}
    try:
        for group in stream_elements(path, "protein_group"):
            for protein in group.iterchildren("{*}protein"):
                if optional_number(protein, "probability") != 0:
                    alike = protein, *protein.iterchildren("{*}indistinguishable_protein")
                    names = sorted({word for each in alike for word in each.get("protein_name", "").split()[:1]})
                    sequences = (
                        each.get("peptide_sequence", "")
                        for each in protein.iter("{*}peptide", "{*}indistinguishable_peptide")
                    )
                    groups.setdefault(";".join(names), set()).update(sequences)
    except ElementError as error:
        raise error.in_file(path) from None
    if not groups:
        raise InputError(f"{path}: it has no protein with a probability above 0. Check the search.")
    return groups
