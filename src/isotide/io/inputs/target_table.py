"""A plain table of peptides or compounds to measure."""

import re
from collections.abc import Iterator
from pathlib import Path

from isotide.chemistry.searched.notation import to_proforma
from isotide.errors import excerpt
from isotide.io.inputs.target_columns import KEY_HEADERS, TargetColumns
from isotide.io.tables.column_roles import Columns, stated_headers
from isotide.io.tables.reader import Table, is_missing, read_table
from isotide.records.identification import Identification, Identifications, match_table

_IS_DECOY = ("1", "true", "yes", "+", "decoy")
_OWN_CHARGE = re.compile(r"/|[+-][0-9]*$")
_WRITTEN_CHARGE = re.compile(r"([+-]?)([0-9]{1,4})(?:[.,]0*)?([+-]?)")
# Round brackets that are no range of ProForma's hold an engine's modification.
_ENGINE_NOTATION = re.compile(r"^_.*_$|\((?!\?)[^()]*\)(?!\[)")


def read_target_table(path: Path, stated: Columns | None = None) -> Identifications:
    table = read_table(path, KEY_HEADERS | ({"one that --column names": stated_headers(stated)} if stated else {}))
    columns = TargetColumns(table, stated)
    matches = tuple(molecules_in(table, columns))
    if not any(
        each.charge or each.adduct or each.problem or _OWN_CHARGE.search(each.peptidoform + each.formula)
        for each in matches
    ):
        raise table.error(table.header_line, "no charges or adducts. Add a column named charge or adduct.")
    warnings = list(table.warnings)
    for match, rt_seconds in zip(matches, columns.rt_seconds(warnings), strict=True):
        match.rt_seconds = rt_seconds
    warnings += columns.account_for_the_rest()
    return Identifications(path, match_table(matches), searched=False, warnings=tuple(warnings))


def molecules_in(table: Table, columns: TargetColumns) -> Iterator[Identification]:
    peptides, formulas, names, charges, adducts, proteins, runs, decoys = (
        table.texts(columns.of(role))
        for role in ("peptide", "formula", "name", "charge", "adduct", "protein", "run", "decoy")
    )
    q_values, sites, ranks, scores, probabilities, errors, mobilities = (
        table.numbers(columns.of(role))
        for role in ("q_value", "sites", "rank", "score", "probability", "pep", "ion_mobility")
    )
    for at, (line, _) in enumerate(table.rows):
        peptide, error = re.sub(r"^[A-Z-]\.(.+)\.[A-Z-]$", r"\1", peptides[at]), errors[at]
        match = Identification(
            place=f"line {line}",
            peptidoform=to_proforma(peptide)[0] if _ENGINE_NOTATION.search(peptide) else peptide,
            formula="" if peptides[at] else formulas[at],
            name=names[at],
            adduct="" if is_missing(adducts[at]) else adducts[at],
            proteins=tuple(name.strip() for name in proteins[at].split(";") if name.strip()),
            ion_mobility=mobilities[at],
            run=runs[at],
            score=scores[at],
            probability=probabilities[at] if error is None else 1 - error,
            q_value=q_values[at],
            decoy=decoys[at].lower() in _IS_DECOY,
            is_best=(ranks[at] or 1) <= 1,
        )
        if match.probability is not None and not 0 <= match.probability <= 1:
            raise table.error(line, "the probability lies outside 0 to 1. Give it as a fraction.")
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
