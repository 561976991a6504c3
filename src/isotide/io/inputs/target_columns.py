"""What each column of a table of targets is. None is passed over in silence, unless it is known not to matter."""

import re

from isotide.errors import InputError, excerpt
from isotide.io.tables.column_roles import IGNORE, Columns, stated_roles
from isotide.io.tables.reader import Table, is_missing, normal_header
from isotide.io.tables.time_column import ONLY_SECONDS
from isotide.records.columns import TABLES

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
PROTEIN = ("protein", "proteins", "protein_id", "protein_ids", "accession", "protein_accession")
KEY_HEADERS: dict[str, tuple[str, ...] | list[str]] = {"peptide": PEPTIDE, "formula": FORMULA}
_NAMES = {
    "peptide": PEPTIDE,
    "formula": FORMULA,
    "name": ("name", "compound", "compound_name", "metabolite"),
    "charge": ("charge", "z", "precursor_charge", "charge_state"),
    "adduct": ("adduct", "precursor_adduct", "ion"),
    "protein": (*PROTEIN, "protein_name", "protein_accessions", "protein_group"),
    "run": ("run", "file", "filename", "raw_file", "spectrum_file"),
    "sites": ("sites",),
    "ion_mobility": ("ion_mobility", "mobility", "1_k0", "im"),
    "rank": ("hit_rank",),
    "probability": ("probability",),
    "pep": ("pep", "posterior_error_probability"),
    "score": (),
}
_PATTERNS = {
    "q_value": re.compile(r"(?:.*_)?(?:q_?value|fdr)|spectrum_q"),
    "decoy": re.compile(r"(?:is_?|target_)?decoy|reverse"),
}
_SECONDS_PER_UNIT = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
_SECONDS_PER_UNIT |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_TIME_ROLES = {"rt_seconds": 1.0, "rt_min": 60.0}
ROLES = (*_NAMES, *_PATTERNS, *_TIME_ROLES)
_TIME = re.compile(r"(?:.*_)??(?:rt|retention_?time|ret_time|time)_?(?:in_)?(.*)")
_MODIFICATIONS = re.compile(r"(?:(?:assigned|variable|fixed)_)?(?:modifications?|mods?|ptms?)(?:_info)?")
# What a header may look like, though it has none of the names above.
_LOOKS_LIKE = {
    "peptide": re.compile(r"(?:mod|full|annotated).*(?:seq|pep)|(?:seq|pep).*mod"),
    "rt_min": re.compile(r"(?:^|_)i?rt(?:_|$)|retention|apex|elution"),
    "run": re.compile(r"file|(?:^|_)(?:run|raw|replicate|sample)(?:_?(?:name|id))?$"),
    "rank": re.compile(r"rank"),
    "decoy": re.compile(r"decoy|reverse|^(?:is_?target|target_?match|label)$"),
    "adduct": re.compile(r"adduct|ion_(?:type|species)"),
    "q_value": re.compile(r"score|(?:^|_)[ep]_?val|expect|confidence|prob"),
}
_MEANINGS = {"peptide": "modified peptides", "rt_min": "times", "q_value": "scores", "decoy": "decoy marks"}
_HARMLESS = re.compile(
    r"(?:.*_)?(?:mz|m_z|mass|intensity|area|height|genes?|description|notes?|comments?|id|scan|length)"
)
_OWN = {column for name in ("peptides", "compounds", "identifications") for column in TABLES[name]}
_MOST_NAMED = 12


class TargetColumns:
    def __init__(self, table: Table, stated: Columns | None = None) -> None:
        try:
            roles = stated_roles(table.headers, stated, ROLES)
        except InputError as error:
            raise table.error(table.header_line, str(error)) from None
        self._table, self._used = table, set(roles)
        self._roles = {role: column for column, role in roles.items() if role != IGNORE}
        free = ["" if at in roles else header for at, header in enumerate(table.headers)]
        self._free = Table(table.path, table.header_line, free, table.rows, ())
        for role in (*_NAMES, *_PATTERNS):
            found = self._free.find(_NAMES[role]) if role in _NAMES else self._free.matching(_PATTERNS[role])
            if role not in self._roles and found is not None:
                self._roles[role] = found
        self._used.update(self._roles.values())
        if self.of("peptide") is None and self.of("formula") is None:
            raise table.error(
                table.header_line, "no column holds peptides or formulas. Name it with --column peptide=."
            )
        if (column := self._free.matching(_MODIFICATIONS)) is not None:
            if self._values(column) - {"Unmodified"}:
                raise table.error(
                    table.header_line,
                    f"the column {excerpt(table.headers[column])} would be ignored. Give the engine's own file, or "
                    "write the modifications in the peptide, as in M[Oxidation], and remove that column.",
                )
            self._used.add(column)

    def of(self, role: str) -> int | None:
        return self._roles.get(role)

    def _values(self, column: int | None) -> set[str]:
        return {text for text in self._table.texts(column) if not is_missing(text)}

    def rt_seconds(self, warnings: list[str]) -> list[float | None]:
        column, seconds = self._time_column(warnings)
        if column is not None:
            self._roles["rt_min"] = column
            self._used.add(column)
        return [None if time is None else time * seconds for time in self._table.numbers(column)]

    def _time_column(self, warnings: list[str]) -> tuple[int | None, float]:
        """With the seconds in its unit."""
        for role in _TIME_ROLES.keys() & self._roles.keys():
            return self._roles[role], _TIME_ROLES[role]
        table = self._free
        units = {
            at: found[1] for at, name in enumerate(table.headers) if (found := _TIME.fullmatch(normal_header(name)))
        }
        # A plain name comes before one such as start_rt_min.
        for column, unit in sorted(units.items(), key=lambda item: len(table.headers[item[0]])):
            if unit in _SECONDS_PER_UNIT:
                return column, _SECONDS_PER_UNIT[unit]
        for column in units:
            if any(table.texts(column)) and re.match(r"(rt|ret|time$)", normal_header(table.headers[column])):
                name = excerpt(table.headers[column])
                if not units[column] and max(time or 0 for time in table.numbers(column)) > ONLY_SECONDS:
                    warnings.append(
                        f"The column {name} has no unit. Its times are too long for minutes, so are seconds."
                    )
                    return column, 1.0
                raise table.error(
                    table.header_line,
                    f"the column {name} has no unit. Name it rt_min or rt_seconds, or add --column rt_min={name}.",
                )
        return None, 1.0

    def account_for_the_rest(self) -> list[str]:
        """An error for a column that would change what is measured, and a warning that names any others."""
        table, unknown = self._table, []
        for column, header in enumerate(table.headers):
            name = normal_header(header)
            if column in self._used or not name or not self._values(column):
                continue
            role = next((role for role, looks in _LOOKS_LIKE.items() if looks.search(name)), None)
            if role and self._would_matter(role, column):
                raise table.error(table.header_line, _remedy(header, role))
            if not (role or name in _OWN or _HARMLESS.fullmatch(name)):
                unknown.append(header)
        more = f", and {len(unknown) - _MOST_NAMED} more" * (len(unknown) > _MOST_NAMED)
        return [f"These columns of {table.path.name} were not used: {', '.join(unknown[:_MOST_NAMED])}{more}."] * bool(
            unknown
        )

    def _would_matter(self, role: str, column: int) -> bool:
        values, is_used = self._values(column), role in self._roles
        if role == "peptide":
            is_plain = all(text.isalpha() and text.isupper() for text in self._values(self.of(role)))
            return is_plain and not all(text.strip("_").isalpha() and text.isupper() for text in values)
        if role == "q_value":
            return len(values) > 1 and not self._roles.keys() & {"q_value", "probability", "pep", "score"}
        if role == "rank":  # a ranking of the whole list has no two alike
            return not is_used and 1 < len(values) < len(self._table.rows) and self._table.texts(column).count("1") > 1
        if role == "decoy":
            return not is_used and {text.lower() for text in values} <= _MARKS and (len(values) > 1 or values == {"+"})
        return not is_used and (len(values) > 1 or role in ("rt_min", "adduct"))


_MARKS = {"1", "0", "-1", "+", "t", "f", "d", "c", "true", "false", "yes", "no", "target", "decoy"}


def _remedy(header: str, role: str) -> str:
    roles = {"rt_min": ("rt_min", "rt_seconds"), "q_value": ("q_value", "pep", "probability", "score")}.get(
        role, (role,)
    )
    others = f" (or as {' or '.join(roles[1:])})" * (len(roles) > 1)
    return (
        f"the column {excerpt(header)} seems to hold {_MEANINGS.get(role, role + 's')}, and would be ignored. "
        f'Name it with --column "{roles[0]}={header}"{others}, or pass over it with --column "{IGNORE}={header}".'
    )
