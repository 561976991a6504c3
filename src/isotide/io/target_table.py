"""A plain table of peptides or compounds to measure."""

import re
from collections.abc import Iterator
from pathlib import Path

from isotide.errors import excerpt
from isotide.io.tables import Table, is_missing, normal_header, read_table
from isotide.records.identification import Identification, Identifications

_PEPTIDE = (
    "peptidoform",
    "proforma",
    "modified_peptide",
    "modified_sequence",
    "peptide",
    "sequence",
    "peptide_sequence",
)
_FORMULA = ("formula", "molecular_formula", "chemical_formula", "sum_formula")
KEY_HEADERS = {"peptide": _PEPTIDE, "formula": _FORMULA}
_NAME = ("name", "compound", "compound_name", "metabolite")
_CHARGE = ("charge", "z", "precursor_charge", "charge_state")
_ADDUCT = ("adduct", "precursor_adduct", "ion")
_PROTEIN = ("protein", "proteins", "protein_id", "protein_ids", "accession", "protein_accession")
_TIME = re.compile(r"(?:rt|retention_?time|ret_time|time)_?(?:in_)?(.*)")
_SECONDS_PER_UNIT = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
_SECONDS_PER_UNIT |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
# Search engines' own tables hold unfiltered matches, or modifications in a column apart.
_ENGINE_COLUMNS = ("modifications", "assigned_modifications", "mods", "posterior_error_prob", "q_value", "qvalue",
                   "spectrum_q", "e_value", "decoy", "is_decoy", "target_decoy", "reverse")  # fmt: skip
_OWN_CHARGE = re.compile(r"/|[+-][0-9]*$")
_WRITTEN_CHARGE = re.compile(r"([+-]?)([0-9]{1,4})(?:[.,]0*)?([+-]?)")


def read_target_table(path: Path) -> Identifications:
    table = read_table(path, KEY_HEADERS)
    matches = tuple(molecules_in(table))
    if not any(
        each.charge or each.adduct or each.problem or _OWN_CHARGE.search(each.peptidoform + each.formula)
        for each in matches
    ):
        raise table.error(table.header_line, "no charges or adducts. Add a column named charge or adduct.")
    for match, rt_seconds in zip(matches, _rt_seconds(table), strict=True):
        match.rt_seconds = rt_seconds
    return Identifications(path, matches, searched=False, warnings=table.warnings)


def molecules_in(table: Table) -> Iterator[Identification]:
    if (column := table.find(_ENGINE_COLUMNS)) is not None:
        raise table.error(
            table.header_line,
            f"the column {excerpt(table.headers[column])} would be ignored. Give the search as pepXML, or filter the "
            "table, write modifications in the peptide (M[Oxidation]) and remove that column.",
        )
    peptides, formulas, names, charges, adducts, proteins, runs = (
        table.texts(table.find(synonyms))
        for synonyms in (_PEPTIDE, _FORMULA, _NAME, _CHARGE, _ADDUCT, _PROTEIN, ["run"])
    )
    sites = table.numbers(table.find(["sites"]))
    for at, (line, _) in enumerate(table.rows):
        match = Identification(
            place=f"line {line}",
            peptidoform=re.sub(r"^[A-Z-]\.(.+)\.[A-Z-]$", r"\1", peptides[at]),
            formula="" if peptides[at] else formulas[at],
            name=names[at],
            adduct="" if is_missing(adducts[at]) else adducts[at],
            proteins=tuple(name.strip() for name in proteins[at].split(";") if name.strip()),
            run=runs[at],
        )
        if (stated := sites[at]) is not None:
            if stated != int(stated):
                raise table.error(line, f"sites is {stated}. Write a whole number.")
            match.sites = int(stated)
        written = _WRITTEN_CHARGE.fullmatch(charges[at].replace("−", "-"))
        if written and not (written[1] and written[3]):
            match.charge = int(written[1] + written[3] + written[2])
        elif not is_missing(charges[at]):
            match.problem = f"The charge {excerpt(charges[at])} is not a whole number."
        yield match


def _rt_seconds(table: Table) -> list[float | None]:
    units = {at: found[1] for at, name in enumerate(table.headers) if (found := _TIME.fullmatch(normal_header(name)))}
    for column, unit in units.items():
        if unit in _SECONDS_PER_UNIT:
            return [None if time is None else time * _SECONDS_PER_UNIT[unit] for time in table.numbers(column)]
    for column in units:
        if any(table.texts(column)) and re.match(r"(rt|ret|time$)", normal_header(table.headers[column])):
            name = excerpt(table.headers[column])
            raise table.error(table.header_line, f"the column {name} has no unit. Name it rt_min or rt_seconds.")
    return table.numbers(None)
