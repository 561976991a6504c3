"""The results folder: its tables, its evidence and analysis.json."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

import polars as pl

from isotide.errors import InputError
from isotide.io.files import PathLike
from isotide.io.output_folder import write_manifest
from isotide.io.spreadsheet_text import FORMULA_START
from isotide.records.columns import TABLES
from isotide.records.results import Results

FORMAT_VERSION = 1
MANIFEST = "analysis.json"
_EVIDENCE = "evidence"


def write_tsv(table: pl.DataFrame, destination: Path | IO[bytes]) -> None:
    safe = table.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'$1"))
    with destination.open("wb") if isinstance(destination, Path) else nullcontext(destination) as file:
        file.write(safe.write_csv(separator="\t").encode())


def write_evidence(folder: Path, number: int, part: pl.DataFrame) -> Path:
    path = folder / _EVIDENCE / f"part-{number:05d}.parquet"
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        part.write_parquet(file, compression="lz4", statistics=False)
    return path


def evidence_paths(folder: Path, analysis: dict[str, Any]) -> list[Path]:
    names = [name for name in analysis["files"] if name.startswith(f"{_EVIDENCE}/")]
    return [folder.resolve() / _EVIDENCE / Path(name).name for name in names]


def write_results(folder: Path, results: Results) -> None:
    for name in TABLES:
        table: pl.DataFrame = getattr(results, name)
        if len(table) or name == "peptides":
            write_tsv(table, folder / f"{name}.tsv")
    write_manifest(folder, MANIFEST, results.analysis)


def load_results(folder: PathLike) -> Results:
    """Open a results folder."""
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder}: there is no {MANIFEST} here. Give the folder that an analysis wrote.")
    try:
        analysis = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version = int(analysis["format_version"])
        if version <= FORMAT_VERSION:
            rows, evidence = {name: int(analysis["rows"][name]) for name in TABLES}, evidence_paths(folder, analysis)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / MANIFEST}: the file is damaged. Run the analysis again.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder}: its format, {version}, is from a newer isotide. Upgrade isotide to open it.")
    tables = {name: _read_table(folder, name, count) for name, count in rows.items()}
    return Results(**tables, analysis=analysis, folder=folder, _evidence=evidence)


def _read_table(folder: Path, name: str, rows: int) -> pl.DataFrame:
    path, schema = folder / f"{name}.tsv", TABLES[name]
    if not rows:
        return pl.DataFrame(schema=schema)
    try:
        table = pl.read_csv(path.read_bytes(), separator="\t", schema_overrides=schema).select(list(schema))
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(f"{path}: the table is missing or damaged. Run the analysis again.") from None
    if len(table) != rows:
        raise InputError(f"{path}: it has {len(table)} rows, and {rows} were written. Run the analysis again.")
    return table.with_columns(pl.col(pl.String).str.strip_prefix("'"))
