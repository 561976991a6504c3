"""Checks that identifications belong to a run."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import polars as pl

from isotide.arrays import FloatArray
from isotide.chemistry.labels import Label
from isotide.chemistry.searched.label import heavy_residues_in
from isotide.errors import InputError, excerpt
from isotide.io.files import run_name
from isotide.io.runs.outline import Outline
from isotide.records.identification import Identifications
from isotide.records.scan import FragmentScans

_OVERRIDE = "or add --no-check-run"
# Engines round times, and may report the monoisotopic precursor where the instrument picked a heavier peak.
_SAME_SECONDS = 0.6
SAME_MZ = 2.1
# The right run shows most of its peptides and a wrong one a few by chance. A short list may hold only absent ones.
_LEAST_FOUND_SHARE = 0.25
_LEAST_PEPTIDES = 10
_STANDARDS_SHARE, _MOST_CHECKED = 0.2, 2000
_TAGGED = re.compile(r"(?i)\[(?:tmt|itraq|unimod:(?:737|2016|214|730)\]|\+(?:229\.16|304\.20|144\.10))")


class OtherRunError(InputError):
    """The identifications hold nothing of this run."""


def names_in_searches(run: Outline) -> list[str]:
    """What a search may call this run, in lower case and the likeliest first."""
    # The header keeps a run's first name when the file is renamed.
    own = [run.name.lower(), *(run_name(name).lower() for name in run.source_names)]
    return own + [name + suffix for name in own for suffix in ("_calibrated", "_uncalibrated", "_edited")]


def matches_of_run(ids: Identifications, run: Outline, check: bool, warnings: list[str]) -> pl.DataFrame:
    """The matches that the file gives for this run."""
    named = {name: run_name(name).lower() for name in ids.table["run"].unique()}
    names = set(named.values()) - {""}
    if not names:
        return ids.table
    if chosen := next((name for name in names_in_searches(run) if name in names), None):
        if len(paths := sorted(name for name in named if named[name] == chosen)) > 1:
            warnings.append(
                f"{ids.path.name} has matches of both {excerpt(paths[0], 120)} and {excerpt(paths[1], 120)}. "
                "All were taken for this run's: check that they are."
            )
        return ids.table.filter(pl.col("run").is_in([*paths, *(name for name in named if not named[name])]))
    listed = ", ".join(excerpt(run_name(name)) for name in sorted(named)[:3] if name) + (
        ", ..." if len(names) > 3 else ""
    )
    if len(names) > 1:
        raise OtherRunError(
            f"{ids.path}: it covers the runs {listed}, and not {excerpt(run.name)}. Give that run's identifications."
        )
    share = _share_with_spectrum(ids.table, run.fragment_scans()) if check else None
    if share is not None and share < 0.5:
        raise OtherRunError(
            f"{ids.path}: it belongs to another run, {listed}; {run.path} has fragment spectra for {share:.0%} of its "
            f"matches. Give this run's identifications, {_OVERRIDE}."
        )
    if share is None:
        warnings.append(
            f"The identifications name the run {listed}, not {excerpt(run.name)}. Check that they belong to it."
        )
    return ids.table


def _share_with_spectrum(matches: pl.DataFrame, fragments: FragmentScans) -> float | None:
    known = np.flatnonzero(np.isfinite(fragments.rt_seconds + fragments.precursor_mz))
    known = known[np.argsort(fragments.rt_seconds[known])]
    rt_seconds, mz = fragments.rt_seconds[known], fragments.precursor_mz[known]
    stated = matches.select("rt_seconds", "precursor_mz").drop_nulls().to_numpy()
    if not len(stated) or not len(rt_seconds):
        return None
    spans = np.searchsorted(rt_seconds, stated[:, :1] + np.array([-_SAME_SECONDS, _SAME_SECONDS]))
    near = [
        (np.abs(mz[first:last] - wanted) < SAME_MZ).any()
        for (first, last), wanted in zip(spans, stated[:, 1], strict=True)
    ]
    return float(np.mean(near))


def check_times(
    source: str, run: Outline, expected_seconds: FloatArray, run_seconds: FloatArray, window_seconds: float
) -> None:
    start, end = run_seconds[0], run_seconds[-1]
    if not ((expected_seconds < start - window_seconds) | (expected_seconds > end + window_seconds)).all():
        return
    raise InputError(
        f"{source}: its times are {expected_seconds.min():.0f} to {expected_seconds.max():.0f} s, "
        f"but {run.path} covers {start:.0f} to {end:.0f} s"
        + (
            f". {hint}"
            if (hint := wrong_unit(expected_seconds, run_seconds))
            else f", so it belongs to another run. Give this run's identifications, check the unit, {_OVERRIDE}."
        )
    )


def wrong_unit(expected_seconds: FloatArray, run_seconds: FloatArray) -> str:
    """What to say if these times would spread over the run in the other unit."""
    times = expected_seconds[np.isfinite(expected_seconds)]
    for factor, hint in ((60, "minutes that are named as seconds"), (1 / 60, "seconds that are named as minutes")):
        if len(times) and max(run_seconds[0], 0.2 * run_seconds[-1]) <= factor * times.max() <= 1.1 * run_seconds[-1]:
            return f"Its times seem to be {hint}. Correct the unit, or if they are of another run, give this one's."
    return ""


def check_signal(
    source: str, run: Outline, label: str, found: int, sought: int, listed: int, cause: Callable[[], str]
) -> None:
    """``listed`` peptides have times, ``sought`` of them within the run, and ``found`` show their pattern there.

    ``cause`` may find a likelier one than another run.
    """
    if listed >= _LEAST_PEPTIDES and found < _LEAST_FOUND_SHARE * max(sought, 1):
        counts = f"{source}: of its {listed:,} peptides, {sought:,} were sought in {run.path} and {found:,} found"
        if likelier := cause():
            raise InputError(f"{counts}. {likelier}")
        raise InputError(
            f"{counts}, so it seems to belong to another run. "
            f"Give this run's identifications, check the label ({label}) and --tolerance-ppm, {_OVERRIDE}."
        )


def check_label(path: Path, peptidoforms: Collection[str], label: Label, warnings: list[str]) -> None:
    """A few heavy peptides of another kind may be standards that were added. Many are the experiment's own label."""
    modified = [each for each in peptidoforms if "[" in each]
    modified = sorted(modified)[:: 1 + len(modified) // _MOST_CHECKED]
    if label.residues and any(_TAGGED.search(each) for each in modified):
        raise InputError(
            f"{path}: its peptides have TMT or iTRAQ tags, which are not supported with {label.name}: "
            "the MS1 peaks of all the tagged samples lie on each other."
        )
    written = [set(found) for each in modified if (found := heavy_residues_in(each))]
    if sum(not each.issubset(label.forms) for each in written) <= _STANDARDS_SHARE * len(written):
        return
    counts = Counter(residue for each in written for residue in each)
    named = [residue for residue in sorted(counts) if counts[residue] > _STANDARDS_SHARE * len(written) / 2]
    shown = "".join(str(residue) for residue in named if residue.letter != "P" or len(named) == 1)
    if not label.residues:
        warnings.append(f"The search has heavy amino acids, {shown}. If they were fed, use --label {shown}.")
    elif len({residue.letter for residue in named}) < len(named):
        raise InputError(
            f"{path}: the search has medium and heavy amino acids, {shown}. Three channels are not measured from runs. "
            "Give the engine's table of intensities to isotide rates."
        )
    else:
        raise InputError(f"{path}: the search has the label {shown}, and not {label.name}. Correct --label.")
