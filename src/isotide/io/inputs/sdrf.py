"""SDRF-Proteomics, turned into the columns of a plain sample sheet."""

import re
from dataclasses import replace
from pathlib import Path

from isotide.io.files import run_name
from isotide.io.tables.reader import Table, is_missing, normal_header

DATA_FILE = "comment_data_file"
_RUN_ENDINGS = (".mzml", ".mzml.gz", ".mzxml", ".mzxml.gz")
_IDENTIFICATION_ENDINGS = (".pep.xml", ".pepxml", ".mzid", ".idxml", ".mztab", ".psms.txt", ".pout")
_TIME = re.compile(r"(?:factor_value|characteristics|comment)_(?:(?:sampling|label+ing|collection)_)?time(?:_?point)?")
_RENAMED = {
    "replicate": ("characteristics_biological_replicate",),
    "fraction": ("comment_fraction_identifier",),
    **{
        name: (name, f"comment_{name}", f"characteristics_{name}")
        for name in ("identifications", "enrichment", "fold_change", "growth_rate")
    },
}


def as_sample_sheet(table: Table) -> Table:
    """Each factor but time is a part of the condition. Files are sought beside the sheet, by the data file's name."""
    names = [normal_header(header) for header in table.headers]
    times = [at for at, name in enumerate(names) if _TIME.fullmatch(name)]
    if not times:
        raise table.error(
            table.header_line, "there is no column factor value[time]. Add one with the time of labelling."
        )
    factors = [
        at
        for at, name in enumerate(names)
        if name.startswith("factor_value") and at not in times and "replicate" not in name
    ]
    beside = {path.name.lower(): path.name for path in table.path.parent.iterdir()}
    data_files = table.texts(table.find([DATA_FILE]))
    columns = {name: [_value(text) for text in table.texts(table.find(known))] for name, known in _RENAMED.items()}
    columns["time"] = [_value(text) for text in table.texts(max(times, key=lambda at: names[at].startswith("factor")))]
    columns["condition"] = [", ".join(filter(None, (_value(cells[at]) for at in factors))) for _, cells in table.rows]
    columns["run"] = [
        name if name.lower().endswith(_RUN_ENDINGS) else _find(name, _RUN_ENDINGS, beside) or f"{run_name(name)}.mzML"
        for name in data_files
    ]
    if table.find(_RENAMED["identifications"]) is None:
        endings = (*_IDENTIFICATION_ENDINGS, *(ending + ".gz" for ending in _IDENTIFICATION_ENDINGS))
        columns["identifications"] = [_find(name, endings, beside) for name in data_files]
    rows = [(line, list(cells)) for (line, _), *cells in zip(table.rows, *columns.values(), strict=True)]
    return replace(table, headers=list(columns), rows=rows)


def _value(text: str) -> str:
    """The name of an ontology term, such as ``NT=liver;AC=UBERON:0002107``, and nothing for a reserved word."""
    if is_missing(text) or text.lower() in ("not available", "not applicable"):
        return ""
    term = re.search(r"(?:^|;)\s*NT=([^;]*)", text)
    return term[1].strip() if term else text


def _find(data_file: str, endings: tuple[str, ...], beside: dict[str, str]) -> str:
    stem = run_name(Path(data_file).name).lower()
    return next((beside[stem + ending] for ending in endings if stem + ending in beside), "")
