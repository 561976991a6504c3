"""What a command found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from isotide.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """The tables of a results folder. One that does not apply has its columns and no rows."""

    peptides: pl.DataFrame
    compounds: pl.DataFrame
    proteins: pl.DataFrame
    analysis: dict[str, Any]
    """The content of analysis.json: versions, settings, inputs, and each run's calibration and warnings."""
    folder: Path | None = None
    _evidence: Sequence[pl.DataFrame | Path] = field(default=(), repr=False)

    def evidence(self, run: str | None = None, target: int | None = None) -> pl.DataFrame:
        """Chromatograms, envelopes and fits: a row for each target, or for the one with this ``run`` and ``target``."""
        try:
            parts = [
                pl.scan_parquet(part, glob=False) if isinstance(part, Path) else part.lazy() for part in self._evidence
            ]
            wanted = [pl.col(name) == value for name, value in (("run", run), ("target", target)) if value is not None]
            return pl.concat(parts).filter(*wanted, pl.lit(True)).sort("run", "target").collect()
        except (OSError, pl.exceptions.PolarsError):
            raise InputError(
                f"{self.folder}: a file in evidence is missing or damaged. Run the analysis again."
            ) from None

    def __repr__(self) -> str:
        counts = f"{len(self.peptides)} peptides, {len(self.compounds)} compounds, {len(self.proteins)} proteins"
        return f"<results: {counts}{f' in {self.folder}' if self.folder else ''}>"
