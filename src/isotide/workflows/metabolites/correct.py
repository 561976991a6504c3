"""Natural-abundance correction of a table of isotopologue areas."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isotide.chemistry.composition import combine, monoisotopic_mass
from isotide.chemistry.labels import parse_label
from isotide.errors import InputError
from isotide.inference.correction.natural_abundance import Tracer, correct_cluster, correction_matrix, labelled_counts
from isotide.io.files import PathLike, describe_input
from isotide.io.inputs.isotopologue_table import Compound, read_isotopologues
from isotide.io.results.folder import finish, new_analysis
from isotide.records.columns import conform
from isotide.records.results import Results
from isotide.records.settings import FRACTION_RULE, LABEL_RULE, Rule, checked, one_of, within
from isotide.theory.peak_shapes import RESOLUTION_FALL

NOMINAL = "nominal"
_RULES = {
    "label": LABEL_RULE,
    "purity": Rule(lambda value: FRACTION_RULE.accepts(value) and value > 0.5, "above 0.5 and at most 1"),
    "resolution": Rule(lambda value: value == NOMINAL or within(100, 1e9).accepts(value), f"a number, or {NOMINAL}"),
    "analyzer": one_of(*RESOLUTION_FALL),
    "reference_mz": within(1, 1e5),
}
# Two peaks are told apart from this many widths on, as in AccuCor and IsoCor.
_RESOLVED_WIDTHS = 1.66
_NOMINAL_WINDOW = 0.5
_MOST_PEAKS = 2500
_POOR_RESIDUAL = 0.05


def correct(
    table: PathLike,
    label: str | Sequence[str],
    *,
    resolution: float | str | None = None,
    purity: float | Sequence[float] = 1.0,
    analyzer: str = "orbitrap",
    reference_mz: float = 200.0,
    metabolites: PathLike | None = None,
    derivatives: PathLike | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Results:
    """The share of each compound's molecules that hold 0, 1, 2... atoms of the tracer.

    ``label`` is one tracer or two, and ``purity`` that of both or of each. ``resolution`` is the instrument's at
    ``reference_mz``, or "nominal" if it tells only whole masses apart. ``metabolites`` and ``derivatives`` are
    IsoCor's lists of formulas.
    """
    tracers = _tracers(label, purity)
    instrument = checked({"resolution": resolution, "analyzer": analyzer, "reference_mz": reference_mz}, _RULES)
    path, lists = Path(table), [Path(each) if each else None for each in (metabolites, derivatives)]
    compounds, samples, warnings = read_isotopologues(path, [each.label for each in tracers], *lists)
    corrected = pl.concat(_correct(each, samples, tracers, instrument, path) for each in compounds)
    corrected = conform(corrected.with_columns(pl.col(pl.Float64).round_sig_figs(8)), "corrected")
    clusters = corrected.group_by("compound", "sample").agg(poor=(pl.col("status") == "poor_fit").any())
    if poor := clusters["poor"].sum():
        warnings.append(
            f"{poor:,} of {len(clusters):,} clusters are poor_fit, with a residual of over {_POOR_RESIDUAL:.0%}. "
            "Check their formulas, the resolution and the purity."
        )
    if unresolved := corrected.filter(status="unresolved")["compound"].n_unique():
        warnings.append(
            f"At this resolution the two tracers' peaks overlap in {unresolved:,} compounds, which have no values."
        )
    settings = {"label": [each.label.name for each in tracers], "purity": [each.purity for each in tracers]}
    inputs = [
        describe_input(role, each)
        for role, each in zip(("table", "metabolites", "derivatives"), (path, *lists), strict=True)
        if each
    ]
    analysis = new_analysis("correct", settings | {"resolution": None} | instrument, inputs)
    analysis |= {"correction": {"compounds": len(compounds), "samples": len(samples)}, "warnings": warnings}
    return finish({"corrected": corrected}, analysis, output, overwrite)


def _tracers(label: str | Sequence[str], purity: float | Sequence[float]) -> list[Tracer]:
    written = [label] if isinstance(label, str) else list(label)
    names = [name for each in written for name in str(each).replace("+", ",").split(",")]
    purities = list(purity) if isinstance(purity, Sequence) else [purity]
    purities *= len(names) if len(purities) == 1 else 1
    if not 1 <= len(names) <= 2 or len(purities) != len(names):
        raise InputError("Give one tracer or two, and one purity or one for each.")
    tracers = []
    for name, own in zip(names, purities, strict=True):
        checked({"label": name, "purity": own}, _RULES)
        if parse_label(name).residues:
            raise InputError(f"{name} labels peptides. Name the tracer's isotope, such as 13C.")
        tracers.append(Tracer(parse_label(name), float(own)))
    if len({tracer.label.element for tracer in tracers}) < len(tracers):
        raise InputError("Two tracers must be of different elements.")
    return tracers


def _window(compound: Compound, instrument: dict[str, Any]) -> float:
    """How close in mass an isotopologue must be to a peak to be counted in it."""
    resolution = instrument.get("resolution") or compound.resolution
    if resolution is None:
        raise InputError(f"No resolution is given. Add --resolution, with a number or {NOMINAL}.")
    if resolution == NOMINAL:
        return _NOMINAL_WINDOW
    mz = monoisotopic_mass(combine(compound.atoms, compound.unlabelled)) / compound.charge
    width = mz / resolution * (mz / instrument["reference_mz"]) ** RESOLUTION_FALL[instrument["analyzer"]]
    return float(min(_RESOLVED_WIDTHS * width * compound.charge, _NOMINAL_WINDOW))


def _correct(
    compound: Compound, samples: list[str], tracers: list[Tracer], instrument: dict[str, Any], path: Path
) -> pl.DataFrame:
    if math.prod(compound.atoms.get(tracer.label.element, 0) + 1 for tracer in tracers) > _MOST_PEAKS:
        raise InputError(f"{path}, line {compound.line}: {compound.formula} has over {_MOST_PEAKS:,} isotopologues.")
    counts, window = np.array(labelled_counts(compound.atoms, tracers)), _window(compound, instrument)
    try:
        matrix = correction_matrix(compound.atoms, compound.unlabelled, tracers, window)
    except InputError as error:
        raise InputError(f"{path}, line {compound.line}: {error}") from None
    rows = [compound.intensities.get(tuple(each)) for each in counts.tolist()]
    is_listed = np.array([row is not None for row in rows])
    intensity = np.column_stack([np.full(len(samples), np.nan) if row is None else row for row in rows])
    peaks = np.sort((counts @ np.array([tracer.step_mass for tracer in tracers]))[is_listed])
    is_resolved = not (np.diff(peaks) <= window).any()

    amounts, residual = np.full((2, *intensity.shape), np.nan)
    for at in np.flatnonzero((np.nansum(intensity, axis=1) > 0) & is_resolved).tolist():
        amounts[at], residual[at] = correct_cluster(matrix, intensity[at], ~np.isnan(intensity[at]))
    total, is_blank = np.nansum(intensity, axis=1, keepdims=True), np.isnan(intensity) & is_listed
    fraction = amounts / np.maximum(amounts.sum(axis=1, keepdims=True), 1e-300)
    residual = np.where(np.isnan(intensity), np.nan, residual / np.maximum(total, 1e-300))
    is_poor = (np.abs(residual) > _POOR_RESIDUAL).any(axis=1, keepdims=True)
    status = np.select(
        [
            np.broadcast_to(each, intensity.shape)
            for each in (not is_resolved, total == 0, is_blank, is_poor, ~is_listed)
        ],
        ["unresolved", "not_found", "not_measured", "poor_fit", "not_listed"],
        "ok",
    )
    columns = {
        "fraction": np.where(is_blank, np.nan, fraction).ravel(),
        "intensity": intensity.ravel(),
        "corrected_intensity": np.where(is_blank, np.nan, amounts).ravel(),
        "residual": residual.ravel(),
    }
    for at, ending in enumerate(("", "_2")[: len(tracers)]):
        columns[f"labelled_atoms{ending}"] = np.tile(counts[:, at], len(samples))
        columns[f"mean_enrichment{ending}"] = np.repeat(
            fraction @ counts[:, at] / (counts[:, at].max() or np.nan), len(counts)
        )
    return pl.DataFrame(columns, nan_to_null=True).with_columns(
        compound=pl.lit(compound.name),
        formula=pl.lit(compound.formula),
        sample=pl.Series(samples).gather(np.repeat(np.arange(len(samples)), len(counts))),
        status=pl.Series(status.ravel().tolist()),
    )
