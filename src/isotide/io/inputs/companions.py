"""Files that are named after a run: its search, or the mzML that was made from it."""

from collections.abc import Iterable, Sequence

from isotide.io.files import run_name


def _or_gzipped(*endings: str) -> tuple[str, ...]:
    return (*endings, *(ending + ".gz" for ending in endings))


_OWN_TABLES = (f"{mark}ids{kind}" for mark in ".-_" for kind in (".tsv", ".csv", ".txt", ".xlsx"))
SEARCH_ENDINGS = (
    *_or_gzipped(".pep.xml", ".pepxml", ".mzid", ".idxml", ".mztab", ".psms.txt", ".pout"),
    *_or_gzipped(".psm.tsv", ".sage.tsv", ".psmtsv", *_OWN_TABLES),
)
_TABLE_ENDINGS = _or_gzipped(".tsv", ".csv", ".txt", ".xlsx")


def named_after(run: str, endings: Sequence[str], files: Iterable[str]) -> list[str]:
    """The files that have the run's name and one of these endings, in the order of those. Case does not matter.

    >>> named_after("raw/day1.raw", SEARCH_ENDINGS, ["day10.mzid", "day1.5.mzid", "Day1.mzid", "day1.pep.xml"])
    ['day1.pep.xml', 'Day1.mzid']
    """
    stem = run_name(run).lower()
    own = sorted(name for name in files if name.lower().startswith(stem))
    return [name for ending in endings for name in own if name.lower() == stem + ending]


def searches_named_after(run: str, files: Sequence[str]) -> list[str]:
    """A plain ``run.tsv`` could hold anything, so it counts only if no ending says that a file is a search."""
    return named_after(run, SEARCH_ENDINGS, files) or named_after(run, _TABLE_ENDINGS, files)
