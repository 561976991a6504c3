"""What a run showed as a whole, for analysis.json and the summary."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isotide.chemistry.body_water import nearest_table, sites_by_residue
from isotide.inference.calibration.heavy_supply import LearnedSupply
from isotide.inference.calibration.run_label import LearnedLabel
from isotide.inference.mixture.model_search import OVERLAP
from isotide.inference.response.learning import ResponseLearner
from isotide.inference.robust_statistics import Z_95
from isotide.io.runs.scan_store import ScanStore
from isotide.records.calibration import Calibration
from isotide.records.measurements import is_broad
from isotide.records.precursor import Precursor
from isotide.records.settings import Settings
from isotide.records.status import AMBIGUOUS, INTERFERENCE, NOT_FOUND, OK, POOR_FIT
from isotide.records.target import Target
from isotide.workflows.run.measuring import Measurer

UNKNOWN_RESPONSE = (
    "The run has too few isotope traces to show how its detector responds to weak and to tall peaks. "
    "The intervals allow for a usual error, but the values themselves may be biased."
)
# A given enrichment this far from the measured one is worth a warning.
_DISAGREEMENT = 0.03
_TABLE_FITS = 0.12
_MANY_MISSING, _MOSTLY_MISSING = 20, 0.8
# The classic method gives every molecule a little label; above this fraction its enrichment means something.
_CLEARLY_LABELLED = 0.2


def describe_instrument(measurer: Measurer, calibration: Calibration) -> dict[str, float | None]:
    instrument, drift = calibration.instrument, calibration.correction.drift
    values = instrument._asdict() | {
        "drift_with_time_ppm": np.ptp(drift.by_time_ppm),
        "drift_with_mz_ppm": np.ptp(drift.at_mz(np.linspace(*drift.mz_limits[:2]))),
        "detection_floor": np.median(measurer.store.floor),
        "rt_window_seconds": measurer.window_seconds(instrument),
    }
    return {name: float(f"{value:.5g}") if np.isfinite(value) else None for name, value in values.items()}


def describe_response(
    learner: ResponseLearner | None, calibration: Calibration, rows: NDArray[Any]
) -> tuple[dict[str, Any] | None, list[str]]:
    """The curve with its verdict and how much it moved the fractions, and any warning. None if it was not sought."""
    if learner is None or not learner.corrects:
        return None, []
    described = learner.describe(calibration.correction.response)
    shifts = rows["response_shift"][np.isin(rows["status"], (OK, AMBIGUOUS))]
    described["fine_structure"] = calibration.instrument.fine_structure_loss > 0
    described["median_shift"], described["large_shift"] = (
        (round(float(np.median(shifts)), 4) + 0.0, round(float(np.quantile(np.abs(shifts), 0.9)), 4))
        if len(shifts)
        else (None, None)
    )
    return described, [UNKNOWN_RESPONSE] * (described["verdict"] == "unknown")


def warn_of_sites(settings: Settings, learned: LearnedLabel, targets: Sequence[Target]) -> list[str]:
    if learned.sites_ratio is None or settings.sites is not None:
        return []
    sequences = [target.name for target in targets if target.is_peptide and target.ion]
    name, ratio = nearest_table(sequences, sites_by_residue(settings.d2o_sites), learned.sites_ratio)
    learning = "learn the sites from a time course with --d2o-sites learn"
    if sequences and abs(math.log(ratio / learned.sites_ratio)) < _TABLE_FITS:
        remedy = f"The table {name} fits: add --d2o-sites {name}, or {learning}"
    else:
        remedy = f"No published table fits: {learning}"
    return [
        f"At the given enrichment, the envelopes show about {learned.sites_ratio:.1f} times the heavy-water sites of "
        f"the table in use, so the fractions are wrong. {remedy}. If the table is right, check the enrichment."
    ]


def warn_of_frames(store: ScanStore, calibration: Calibration, rows: NDArray[Any]) -> list[str]:
    label, sites = calibration.label, np.median(rows["weights"] - 1)
    is_low = label.populations and calibration.supply is None and (1 - label.enrichment) ** sites > OVERLAP
    text = (
        "With ion mobility and a label this low, fractions may be about 0.05 too high: that is what an unlabelled "
        "timsTOF run reads as at 4.6% heavy water. Measure an unlabelled sample to see it on your instrument."
    )
    return [text] if store.mobility_range and is_low else []


def _warn_of_misfits(settings: Settings, rows: NDArray[Any]) -> list[str]:
    misfits = int(np.isin(rows["status"], (INTERFERENCE, POOR_FIT)).sum())
    c_terminal = settings.label == "18O" and settings.sites is None
    hint = " If the 18O went in during digestion, add --sites 2." if c_terminal else ""
    if misfits >= 5 and misfits > np.count_nonzero(rows["status"] == OK):
        return [
            f"More rows misfit than are ok, so trust none until you have checked the label, sites and enrichment.{hint}"
        ]
    missing = int(np.count_nonzero(rows["status"] == NOT_FOUND))
    if missing >= max(_MANY_MISSING, _MOSTLY_MISSING * len(rows)):
        return [f"{missing:,} of {len(rows):,} targets were not found. Check their times, masses and charges."]
    if c_terminal and np.count_nonzero(rows["status"] == AMBIGUOUS) > np.count_nonzero(rows["status"] == OK):
        return [f"Every oxygen was taken to be a site.{hint}"]
    return []


def _describe_residues(
    settings: Settings, learned: LearnedLabel, heavy: LearnedSupply, precursor: Precursor | None, warnings: list[str]
) -> dict[str, Any]:
    given, told = precursor.source if precursor else "given" if settings.enrichment else "assumed", heavy.told()
    source = "learned" if learned.enrichment else given
    if learned.found and source == "assumed":
        warnings.append(
            "Too few peptides with two sites were measured to show how much light amino acid is recycled, so the pool "
            "is taken to be all heavy. If it is not, the fractions are too low: give its heavy share with --enrichment."
        )
    if learned.enrichment and abs(learned.enrichment - (settings.enrichment or learned.enrichment)) > _DISAGREEMENT:
        warnings.append(
            f"The enrichment was given as {settings.enrichment:g}, but the peaks show a heavy share of "
            f"{learned.enrichment:.3f} in the pool, and that was used."
        )
    shown = {name: told[name] if learned.found else None for name in ("conversion", "purity", "light_enrichment")}
    enrichment = round(learned.prior.enrichment, 5)
    return {"found": learned.found, "enrichment": enrichment, "source": source, "heavy_residues": shown}


def describe_label(
    settings: Settings, learned: LearnedLabel, rows: NDArray[Any], precursor: Precursor | None
) -> tuple[dict[str, Any], list[str]]:
    """The run's label and any warnings about it."""
    ok, warnings = rows[rows["status"] == OK], _warn_of_misfits(settings, rows)
    described: dict[str, Any] = {"found": False, "enrichment": None, "source": None, "shape": None, "populations": []}
    described["measured"] = learned.measured and round(learned.measured, 5)
    if settings.method == "classic":
        labelled = ok[ok["labelled_fraction"] >= _CLEARLY_LABELLED]
        if len(labelled) > len(ok) / 4:
            median = round(float(np.median(labelled["label_enrichment"])), 4)
            described |= {"found": True, "enrichment": median, "source": "median"}
        described["found"] |= learned.found
        if learned.found and len(ok) < len(rows) / 4:
            warnings.append("Few rows are ok. The classic method needs a clean M0, and the robust method does not.")
        if (learned.enrichment or 0) > (settings.max_enrichment or 1) + _DISAGREEMENT:
            warnings.append(
                f"The grid ends at {settings.max_enrichment:g}, but the data show an enrichment of "
                f"{learned.enrichment:.3f}, so the values are wrong. Raise --max-enrichment."
            )
        return described, warnings

    if heavy := learned.heavy:
        learned = learned._replace(found=learned.found or int((ok["labelled_fraction_low"] > 0).sum()) > len(ok) / 4)
        return described | _describe_residues(settings, learned, heavy, precursor, warnings), warnings
    prior = learned.prior
    labelled = ok[ok["labelled_fraction_low"] > 0]
    described["found"] = learned.found or (settings.enrichment is not None and len(labelled) > len(ok) / 4)
    if learned.contradicted:
        warnings.append(
            f"The enrichment was given as {settings.enrichment:g}, but the data show {prior.enrichment:.3f}, "
            "so it was not used. Check it."
        )
    if settings.enrichment is not None and not learned.contradicted:
        described |= {"enrichment": settings.enrichment, "source": precursor.source if precursor else "given"}
        if learned.enrichment is not None and abs(learned.enrichment - settings.enrichment) > _DISAGREEMENT:
            warnings.append(
                f"The enrichment was given as {settings.enrichment:g}, but the data show {learned.enrichment:.3f}. "
                "Check it, or leave out --enrichment."
            )
    elif learned.found and (not prior.unresolved or len(labelled) > np.count_nonzero(rows["status"] == AMBIGUOUS)):
        described |= {"enrichment": round(learned.enrichment or prior.enrichment, 5), "source": "learned"}
    if prior.log_sd and described["source"] == "learned":
        for end, sign in (("enrichment_low", -1), ("enrichment_high", 1)):
            described[end] = round(described["enrichment"] * math.exp(sign * Z_95 * prior.log_sd), 5)
    if learned.found and described["enrichment"] is not None and described["source"] != "pool":
        spread = prior.spread / (1 + prior.spread)
        broad = len(labelled) and np.median(is_broad(labelled))
        described["shape"] = "two" if prior.populations == 2 else "broad" if broad else "single"
        described["populations"] = [
            {
                "enrichment": round(mean, 4),
                "sd_within_peptide": round((spread * mean * (1 - mean)) ** 0.5, 4),
                "sd_between_peptides": round(sd, 4),
            }
            for mean, sd in [prior[1:3], prior[3:5]][: prior.populations]
        ]
    ambiguous = int(np.count_nonzero(rows["status"] == AMBIGUOUS))
    if prior.unresolved and ambiguous:
        warnings.append(
            f"The enrichment is too low to be told apart from the labelled fraction, so {ambiguous:,} "
            f"{'row is' if ambiguous == 1 else 'rows are'} ambiguous; mean_enrichment holds all the same. "
            "Measure the enrichment of the precursor pool and give it with --enrichment."
        )
    if not learned.found and settings.enrichment is None and len(labelled):
        warnings.append(
            f"{len(labelled):,} of {len(ok):,} measured rows look labelled, though the run as a whole does not. "
            "Neighbours can cause that: look at their evidence before relying on them."
        )
    return described, warnings
