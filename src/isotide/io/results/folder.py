"""The results folder: its tables, its evidence and analysis.json."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path, PurePosixPath
from typing import IO, Any

import polars as pl

from isotide.errors import InputError
from isotide.io.files import PathLike
from isotide.io.results.kept_runs import FOLDER as KEPT_RUNS
from isotide.io.results.kept_runs import write_parquet
from isotide.io.results.spreadsheet_text import FORMULA_START, as_text
from isotide.io.results.staging import staged, write_json, write_manifest
from isotide.records.columns import TABLES
from isotide.records.results import Results
from isotide.version import __version__

FORMAT_VERSION = 3
MANIFEST, REPORT = "analysis.json", "report.html"
_EVIDENCE = "evidence"
_NEW_IN_3 = ("unclipped_fraction", "calibration_error", "abundance_error", "below_limit", "ion_mobility")
_OPTIONAL = ("feature_id",)
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, IndexError)


def new_analysis(command: str, settings: Mapping[str, Any], inputs: list[dict[str, Any]]) -> dict[str, Any]:
    """What every analysis.json starts with."""
    return {
        "product": "isotide",
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "command": command,
        "settings": dict(settings),
        "inputs": inputs,
        "runs": [],
        "warnings": [],
    }


def write_tsv(table: pl.DataFrame, destination: Path | IO[bytes], header: bool = True) -> None:
    safe = table.with_columns(pl.col(pl.String).str.replace(FORMULA_START, "'$1"))
    safe.columns = [as_text(name) for name in safe.columns]  # a column may be named after a user's sample
    with destination.open("wb") if isinstance(destination, Path) else nullcontext(destination) as file:
        file.write(safe.write_csv(separator="\t", include_header=header).encode())


class EvidenceParts:
    """A run's evidence as it is measured: in files within a folder, or with no folder in memory."""

    def __init__(self, folder: Path | None, run_number: int = 0) -> None:
        self.folder = folder
        self._prefix = f"run-{run_number:04d}-" if run_number else ""
        self.files: list[str] = []
        self.parts: list[pl.DataFrame] = []

    def add(self, part: pl.DataFrame) -> None:
        if self.folder is None:
            self.parts.append(part)
            return
        self.files.append(f"{_EVIDENCE}/{self._prefix}part-{len(self.files):05d}.parquet")
        (self.folder / _EVIDENCE).mkdir(exist_ok=True)
        write_parquet(part, self.folder / self.files[-1])


def evidence_paths(folder: Path, analysis: dict[str, Any]) -> dict[str, list[Path]]:
    """Each run's files. A name that leads out of the folder is damage."""
    for name in (name for run in analysis["runs"] for name in run["evidence"]):
        if PurePosixPath(name).is_absolute() or ".." in name or ":" in name or "\\" in name:
            raise ValueError(name)
    root = folder.resolve()
    return {run["name"]: [root / name for name in run["evidence"]] for run in analysis["runs"]}


def finish(
    tables: Mapping[str, pl.DataFrame],
    analysis: dict[str, Any],
    output: PathLike | None,
    overwrite: bool,
    views: Mapping[str, pl.DataFrame] | None = None,
) -> Results:
    """The results of a command that has no evidence but its tables, written to ``output`` if that is given.

    ``views`` lay the same values out for a spreadsheet. They are written too, and never read back.
    """
    analysis["rows"] = {name: len(table) for name, table in tables.items()}
    folder = None if output is None else Path(output)
    if folder:
        with staged(folder, MANIFEST, overwrite) as staging:
            for name, view in (views or {}).items():
                write_tsv(view, staging / f"{name}.tsv")
            write_results(staging, tables, analysis)
    return Results(**tables, analysis=analysis, folder=folder, _evidence={})


def write_results(folder: Path, tables: Mapping[str, pl.DataFrame], analysis: dict[str, Any]) -> None:
    write_tables(folder, tables, analysis)
    write_manifest(folder, MANIFEST, analysis)


def write_tables(folder: Path, tables: Mapping[str, pl.DataFrame], analysis: dict[str, Any]) -> None:
    """The first table is the command's main one, and is written even if it has no rows."""
    for at, (name, table) in enumerate(tables.items()):
        analysis.setdefault("rows", {})[name] = len(table)
        if len(table) or at == 0:
            write_tsv(table, folder / f"{name}.tsv")


def add_file(folder: Path, name: str, content: bytes) -> list[str]:
    """Add a file to finished results, and return all their files. It is listed first, so it is never a stranger."""
    analysis = json.loads((folder / MANIFEST).read_bytes())
    partial, analysis["files"] = folder / f".{name}.partial", sorted({*analysis["files"], name})
    try:
        write_json(partial, analysis)
        partial.replace(folder / MANIFEST)
        partial.write_bytes(content)
        partial.replace(folder / name)
    finally:
        partial.unlink(missing_ok=True)
    return list(analysis["files"])


def results_folder_of(path: Path) -> Path:
    """The results folder that holds this file, such as report.html. Any other path is returned as it is."""
    if path.exists() and not (path / MANIFEST).is_file():
        for inner in (path, *path.parents):
            is_part = inner.name in (_EVIDENCE, KEPT_RUNS) or inner.is_file()
            if is_part and (inner.parent / MANIFEST).is_file():
                return inner.parent
    return path


def read_analysis(folder: Path) -> dict[str, Any]:
    """The content of analysis.json, with what a folder of an earlier format lacks filled in."""
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder}: {_why_no_results(folder)}")
    try:
        analysis: dict[str, Any] = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version = int(analysis["format_version"])
        if version == 1:
            analysis["warnings"] = []
            analysis["runs"][0]["evidence"] = [name for name in analysis["files"] if name.startswith(f"{_EVIDENCE}/")]
        if version <= FORMAT_VERSION:
            evidence_paths(folder, analysis)
            if not all(isinstance(count, int) and name in TABLES for name, count in analysis["rows"].items()):
                raise ValueError(analysis["rows"])
    except _DAMAGE:
        raise InputError(f"{folder / MANIFEST}: the file is damaged. Run the analysis again.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{folder}: its format, {version}, is from a newer isotide. Upgrade isotide to open it.")
    return analysis


def _why_no_results(path: Path) -> str:
    remedy = "Give the folder that an analysis wrote."
    if not path.is_dir():
        return f"{'this file is in no results folder' if path.exists() else 'there is no such folder'}. {remedy}"
    if inner := min(path.glob(f"[!.]*/{MANIFEST}"), default=None):
        return f"there is no {MANIFEST} here. Did you mean {inner.parent}?"
    return f"there is no {MANIFEST} here. {remedy} If the analysis was interrupted, run it again."


def load_results(folder: PathLike) -> Results:
    """Open a results folder, of this release or an earlier one. Any file in it stands for the folder."""
    folder = results_folder_of(Path(folder))
    analysis = read_analysis(folder)
    tables = {name: read_result_table(folder, analysis, name) for name in TABLES}
    return Results(**tables, analysis=analysis, folder=folder, _evidence=evidence_paths(folder, analysis))


def read_result_table(folder: Path, analysis: dict[str, Any], name: str) -> pl.DataFrame:
    path, schema, rows = folder / f"{name}.tsv", TABLES[name], analysis["rows"].get(name, 0)
    if not rows:
        return pl.DataFrame(schema=schema)
    try:
        table = _migrated(pl.read_csv(path.read_bytes(), separator="\t", schema_overrides=schema), analysis, name)
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(f"{path}: the table is missing or damaged. Run the analysis again.") from None
    if len(table) != rows:
        raise InputError(f"{path}: it has {len(table)} rows, and {rows} were written. Run the analysis again.")
    return table.with_columns(pl.col(pl.String).str.strip_prefix("'"))


def _migrated(table: pl.DataFrame, analysis: dict[str, Any], name: str) -> pl.DataFrame:
    """With the columns of the present format."""
    if analysis["format_version"] == 1 and name == "peptides":
        # Format 1 counted a peptide for a protein if it listed no other.
        table = table.with_columns(protein_group=pl.when(~pl.col("protein").str.contains(";")).then("protein"))
    lacking = [each for each in _NEW_IN_3 if each in TABLES[name] and analysis["format_version"] < 3]
    lacking += [each for each in _OPTIONAL if each in TABLES[name] and each not in table.columns]
    return table.with_columns(pl.lit(None, TABLES[name][each]).alias(each) for each in lacking).select(
        list(TABLES[name])
    )


def read_rows_where(
    folder: Path, analysis: dict[str, Any], name: str, column: str, values: Sequence[str]
) -> pl.DataFrame:
    """From a table that may be too large to hold."""
    rows = pl.scan_csv(folder / f"{name}.tsv", separator="\t", schema_overrides=TABLES[name], glob=False)
    found = rows.filter(pl.col(column).is_in([as_text(value) for value in values])).collect(engine="streaming")
    return _migrated(found, analysis, name).with_columns(pl.col(pl.String).str.strip_prefix("'"))
