"""The hydrogens of each residue that heavy water labels in a living organism."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

DEFAULT_TABLE, LEARN = "commerford_1983", "learn"


def _read_tables() -> dict[str, dict[str, float]]:
    lines = Path(__file__).with_name("d2o_sites.tsv").read_text(encoding="utf-8").splitlines()
    (_, *letters), *rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {name: dict(zip(letters, map(float, sites), strict=True)) for name, *sites in rows}


SITE_TABLES = _read_tables()
BODY_WATER_SITES = SITE_TABLES[DEFAULT_TABLE]


def sites_by_residue(choice: str | Mapping[str, float]) -> dict[str, float]:
    """A published table by its name, or the default one with these residues replaced."""
    return BODY_WATER_SITES | dict(SITE_TABLES[choice] if isinstance(choice, str) else choice)


def nearest_table(sequences: Iterable[str], used: Mapping[str, float], ratio: float) -> tuple[str, float]:
    """The published table that best gives these peptides ``ratio`` times their present sites, and its own ratio."""
    counts = Counter("".join(sequences))

    def total(table: Mapping[str, float]) -> float:
        return sum(count * table.get(letter, 0.0) for letter, count in counts.items()) + 1e-9

    ratios = {name: total(table) / total(used) for name, table in SITE_TABLES.items()}
    return min(ratios.items(), key=lambda item: abs(math.log(item[1] / ratio)))
