"""The PSM section of mzTab. A match has a row for each of its proteins."""

import re
from pathlib import Path
from urllib.parse import unquote

import polars as pl

from isotide.chemistry.searched.notation import Tags, read_tag, write_proforma
from isotide.errors import InputError
from isotide.io.searches.engine_table import PROTON_MASS, EngineTable, column_key, with_listed
from isotide.io.searches.scores import read_scores
from isotide.io.searches.tabbed_lines import read_lines, split_cells

NAME = "mzTab"
LACKS_FIXED = True
_MODIFICATION = re.compile(r"(?:([0-9]{1,4})(?:\|[0-9]+)*-|null-)?(?:.*:(?=UNIMOD:))?(.*)")
_DECOY = "opt_global_cv_MS:1002217_decoy_peptide"
_COLUMNS = re.compile(
    r"sequence|psmid|accession|modifications|retentiontime|charge|(?:exp|calc)masstocharge|spectraref|"
    r"searchenginescore[0-9]+|optglobal(?:qvalue|cvms1002217decoypeptide)"
)


def is_mztab(start: bytes) -> bool:
    return re.search(rb"(?m)^(?:\xef\xbb\xbf)?MTD\tmzTab-", start) is not None


def _convert(text: str) -> tuple[str, float]:
    sequence, _, listed = text.partition(" ")
    tags: Tags = {}
    # Square brackets hold a site's probability, or a fragment's neutral loss.
    for part in re.sub(r"\[[^\]]*\]", "", listed).split(","):
        if (found := _MODIFICATION.fullmatch(part.strip())) and found[2] not in ("", "0"):
            stated = found[2].removeprefix("CHEMMOD:")
            tag = float(stated) if re.fullmatch(r"[+-]?[0-9]+\.?[0-9]*", stated) else read_tag(found[2], "")
            tags.setdefault(min(int(found[1] or 0), len(sequence) + 1), []).append(tag)
    return write_proforma(sequence, tags)


def _sections(path: Path) -> tuple[dict[str, str], EngineTable]:
    """The metadata and the PSMs."""
    lines, has_end = read_lines(path)
    kind = pl.col("line").str.head(4)
    described = (line.split("\t") for line in lines.filter(kind == "MTD\t")["line"])
    about = {cells[1]: cells[2] for cells in described if len(cells) > 2}
    headers, rows = lines.filter(kind == "PSH\t")["line"], lines.filter(kind == "PSM\t")
    if not has_end and (rows.is_empty() or len(lines["line"][-1] or "") < 4):
        raise InputError(f"{path}, line {len(lines)}: the file is cut off. Copy or export it again.")
    names = headers[0].split("\t") if len(headers) else []
    wanted = {key: at for at, name in enumerate(names) if _COLUMNS.fullmatch(key := column_key(name))}
    if "sequence" not in wanted:
        raise InputError(f"{path}: it has no section of PSMs. Export it again with them.")
    frame, warnings = split_cells(path, rows, has_end or rows["number"][-1] < len(lines), names, wanted)
    # Of the times of several spectra, the first is taken.
    frame = frame.with_columns(pl.all().replace("null", None)).with_columns(
        pl.col("^retentiontime$").str.replace(r"\|.*", "")
    )
    return about, EngineTable(path, frame, [], warnings)


def read(path: Path) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """The matches, and any warnings."""
    about, table = _sections(path)
    charge, reference = (
        table.whole("charge"),
        table.text("spectra_ref").str.extract_groups(r"^(ms_run\[[0-9]+\]):([^|]*)"),
    )
    locations = {
        key.removesuffix("-location"): unquote(value) for key, value in about.items() if key.endswith("]-location")
    }
    # The standard has seconds, but MaxQuant writes minutes.
    software = [value for key, value in about.items() if re.fullmatch(r"software\[[0-9]+\]", key)]
    is_maxquant = bool(software) and all("MaxQuant" in value for value in software)
    run = reference.struct[0]
    matches = table.matches(
        with_listed(table.text("sequence"), table.text("modifications")),
        _convert,
        charge=charge,
        accession=table.text("accession").str.replace_all(r"\([0-9]+\)", ""),
        key=table.text("PSM_ID").fill_null(table.frame["place_"]),
        run=run.replace({key: name for key, name in locations.items() if name != "null"}).str.replace(
            r"^ms_run\[1\]$", "$0" if run.n_unique() > 1 else ""
        ),
        spectrum=reference.struct[1],
        rt_seconds=table.number("retention_time") * (60 if is_maxquant else 1),
        precursor_mz=table.number("exp_mass_to_charge"),
        engine_mass=(table.number("calc_mass_to_charge") - PROTON_MASS) * charge,
        decoy=table.text(_DECOY) == "1",
        **_scores(table, about),
    )
    key = ("key", "written", "run", "spectrum")
    matches = matches.with_columns(
        proteins=pl.col("accession").drop_nulls().str.join(",").over(key).str.extract_all("[^,;]+"),
        decoy=pl.col("decoy").fill_null(False).all().over(key),
        is_best=pl.int_range(pl.len()).over(key) == 0,
    )
    return matches, table.warnings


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
            found.setdefault(
                "probability",
                values * probe.probability / 0.25 if probe.probability <= 0.25 else (1 - values).clip(0, 1),
            )
        elif probe.score is not None:
            found.setdefault("score", values if probe.score == 0.25 else -values.clip(lower_bound=1e-300).log10())
    return found
