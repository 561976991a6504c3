"""The PSM section of mzTab. A match has a row for each of its proteins."""

import re
from pathlib import Path

import polars as pl

from isotide.chemistry.engine_notation import Tags, write_proforma
from isotide.errors import InputError
from isotide.io.files import open_input
from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, frame_of
from isotide.io.searches.scores import read_scores
from isotide.io.table_files import decode

NAME = "mzTab"
_MODIFICATION = re.compile(r"([0-9]+|null)(?:\|[0-9]+)*-(UNIMOD:[0-9]+|MOD:[0-9]+|CHEMMOD:[^,|]+)")
_DECOY = "opt_global_cv_MS:1002217_decoy_peptide"


def is_mztab(start: bytes) -> bool:
    return re.search(rb"(?m)^(?:\xef\xbb\xbf)?MTD\t", start) is not None


def _convert(text: str) -> tuple[str, float]:
    sequence, _, listed = text.partition(" ")
    tags: Tags = {}
    for position, name in _MODIFICATION.findall(re.sub(r"\[[^\]]*\]", "", listed)):
        stated = name.removeprefix("CHEMMOD:")
        tag = float(stated) if re.fullmatch(r"[+-]?[0-9]+\.?[0-9]*", stated) else name
        tags.setdefault(min(int(position) if position != "null" else 0, len(sequence) + 1), []).append(tag)
    return write_proforma(sequence, tags)


def read(path: Path) -> pl.DataFrame:
    with open_input(path) as file:
        lines = decode(path, file.read())[0]
    about, headers, rows = {}, [], []
    for number, line in enumerate(lines, 1):
        if line.startswith(("MTD", "PSH", "PSM")):
            cells = line.rstrip("\n").split("\t")
            if cells[0] == "MTD" and len(cells) > 2:
                about[cells[1]] = cells[2]
            elif cells[0] == "PSH":
                headers = line.rstrip().split("\t")
            elif cells[0] == "PSM":
                if not headers or len(cells) < len(headers):
                    raise InputError(f"{path}, line {number}: the row is cut short, or has no header. Export it again.")
                rows.append((number, cells))
    if not headers:
        raise InputError(f"{path}: it has no section of PSMs. Export it again with them.")
    table = EngineTable(path, frame_of(headers, rows).with_columns(pl.all().replace("null", None)), [])
    charge, reference = (
        table.whole("charge"),
        table.text("spectra_ref").str.extract_groups(r"^(ms_run\[[0-9]+\]):([^|]*)"),
    )
    locations = {key.removesuffix("-location"): value for key, value in about.items() if key.endswith("]-location")}
    # The standard has seconds, but MaxQuant writes minutes.
    is_maxquant = any("MaxQuant" in value or "Andromeda" in value for value in about.values())
    matches = table.matches(
        table.text("sequence") + (" " + table.text("modifications")).fill_null(""),
        _convert,
        charge=charge,
        accession=table.text("accession"),
        key=table.text("PSM_ID").fill_null(table.frame["place_"]),
        run=reference.struct[0].replace_strict(locations, default=None, return_dtype=pl.String),
        spectrum=reference.struct[1],
        rt_seconds=table.text("retention_time").str.extract("^([^|]+)").cast(pl.Float64, strict=False)
        * (60 if is_maxquant else 1),
        precursor_mz=table.number("exp_mass_to_charge"),
        engine_mass=(table.number("calc_mass_to_charge") - PROTON_MASS) * charge,
        decoy=table.text(_DECOY) == "1",
        **_scores(table, about),
    )
    key = ("key", "written", "run", "spectrum")
    return matches.with_columns(
        proteins=pl.col("accession").drop_nulls().str.join(",").over(key).str.extract_all("[^,;]+"),
        decoy=pl.col("decoy").fill_null(False).all().over(key),
        is_best=pl.int_range(pl.len()).over(key) == 0,
    )


def _scores(table: EngineTable, about: dict[str, str]) -> dict[str, pl.Series]:
    """The metadata names each column of scores. A probe tells what kind each is, and which way is better."""
    named = {
        key.removeprefix("psm_"): value.strip("[]").split(",")[2:3]
        for key, value in about.items()
        if key.startswith("psm_search_engine_score")
    }
    found: dict[str, pl.Series] = {}
    for column, name in (*named.items(), ("opt_global_q-value", ["q-value"])):
        probe = read_scores({"".join(name).strip(): "0.25"})
        if not table.has(column):
            continue
        values = table.number(column)
        if probe.q_value is not None:
            found.setdefault("q_value", values)
        elif probe.probability is not None:
            found.setdefault("probability", values if probe.probability == 0.25 else (1 - values).clip(0, 1))
        elif probe.score is not None:
            found.setdefault("score", values if probe.score == 0.25 else -values.clip(lower_bound=1e-300).log10())
    return found
