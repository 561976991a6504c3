"""A plain table of peptides or compounds to measure."""

import re
from collections.abc import Iterator
from pathlib import Path

from isotide.errors import excerpt
from isotide.io.tables.reader import Table, is_missing, normal_header, read_table
from isotide.io.tables.time_column import ONLY_SECONDS
from isotide.records.identification import Identification, Identifications, match_table

PEPTIDE = (
    "peptidoform",
    "proforma",
    "modified_peptide",
    "modified_sequence",
    "peptide",
    "sequence",
    "peptide_sequence",
)
FORMULA = ("formula", "molecular_formula", "chemical_formula", "sum_formula")
KEY_HEADERS = {"peptide": PEPTIDE, "formula": FORMULA}
_NAME = ("name", "compound", "compound_name", "metabolite")
_CHARGE = ("charge", "z", "precursor_charge", "charge_state")
_ADDUCT = ("adduct", "precursor_adduct", "ion")
PROTEIN = ("protein", "proteins", "protein_id", "protein_ids", "accession", "protein_accession")
_TIME = re.compile(r"(?:.*_)??(?:rt|retention_?time|ret_time|time)_?(?:in_)?(.*)")
_SECONDS_PER_UNIT = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
_SECONDS_PER_UNIT |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_MODIFICATIONS = re.compile(r"(?:(?:assigned|variable|fixed)_)?(?:modifications?|mods?|ptms?)(?:_info)?")
_Q_VALUE = re.compile(r"(?:.*_)?(?:q_?value|fdr)|spectrum_q")
_DECOY = re.compile(r"(?:is_?|target_)?decoy|reverse")
_IS_DECOY = ("1", "true", "yes", "+", "decoy")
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
    warnings = list(table.warnings)
    for match, rt_seconds in zip(matches, _rt_seconds(table, warnings), strict=True):
        match.rt_seconds = rt_seconds
    return Identifications(path, match_table(matches), searched=False, warnings=tuple(warnings))


def molecules_in(table: Table) -> Iterator[Identification]:
    column = table.matching(_MODIFICATIONS)
    if column is not None and not all(is_missing(text) or text == "Unmodified" for text in table.texts(column)):
        raise table.error(
            table.header_line,
            f"the column {excerpt(table.headers[column])} would be ignored. Give the engine's own file, or write the "
            "modifications in the peptide, as in M[Oxidation], and remove that column.",
        )
    q_values, decoys = table.numbers(table.matching(_Q_VALUE)), table.texts(table.matching(_DECOY))
    peptides, formulas, names, charges, adducts, proteins, runs = (
        table.texts(table.find(synonyms)) for synonyms in (PEPTIDE, FORMULA, _NAME, _CHARGE, _ADDUCT, PROTEIN, ["run"])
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
            q_value=q_values[at],
            decoy=decoys[at].lower() in _IS_DECOY,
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


def _rt_seconds(table: Table, warnings: list[str]) -> list[float | None]:
    units = {at: found[1] for at, name in enumerate(table.headers) if (found := _TIME.fullmatch(normal_header(name)))}
    # A plain name comes before one such as start_rt_min.
    for column, unit in sorted(units.items(), key=lambda item: len(table.headers[item[0]])):
        if unit in _SECONDS_PER_UNIT:
            return [None if time is None else time * _SECONDS_PER_UNIT[unit] for time in table.numbers(column)]
    for column in units:
        if any(table.texts(column)) and re.match(r"(rt|ret|time$)", normal_header(table.headers[column])):
            name = excerpt(table.headers[column])
            if not units[column] and max(time or 0 for time in table.numbers(column)) > ONLY_SECONDS:
                warnings.append(f"The column {name} has no unit. Its times are too long for minutes, so are seconds.")
                return table.numbers(column)
            raise table.error(table.header_line, f"the column {name} has no unit. Name it rt_min or rt_seconds.")
    return table.numbers(None)
