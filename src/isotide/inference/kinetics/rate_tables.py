"""From a table of labelled fractions to tables of rates."""

import math
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from isotide.arrays import FloatArray
from isotide.errors import InputError
from isotide.inference.kinetics.baseline import with_baseline_removed
from isotide.inference.kinetics.course_checks import (
    check_direction,
    warn_of_common_shift,
    warn_of_misfit,
    warn_of_spellings,
)
from isotide.inference.kinetics.lack_of_fit import lack_of_fit
from isotide.inference.kinetics.models import Curves
from isotide.inference.kinetics.noise import ASSUMED_NOISE, Noise, learn_noise
from isotide.inference.kinetics.pool_rate import fit_pool_rate
from isotide.inference.kinetics.rate_fit import Effects, RateFit, fit_rates
from isotide.inference.kinetics.rate_limits import rate_limits
from isotide.inference.kinetics.rate_ratios import compare_rates
from isotide.inference.kinetics.time_series import Groups, Series
from isotide.parallel import working_aside
from isotide.records.columns import TABLES, conform
from isotide.records.course import CourseSettings

_PROTEIN = ["protein", "condition"]
_PEPTIDE = [*_PROTEIN, "sequence"]
_LEAST_POOL_PROTEINS = 5
_LEAST_START_SD = 0.005


class RateTables(NamedTuple):
    tables: dict[str, pl.DataFrame]
    description: dict[str, Any]
    warnings: list[str]


def rate_tables(points: pl.DataFrame, settings: CourseSettings, reference: str | None) -> RateTables:
    """``points`` has protein, sequence, condition, replicate, sample, time, fraction, variance, growth_rate and
    below_limit.

    Its calibration_error and abundance_error each move all points the same way. The condition and the replicate are
    never null, and the variance is null where none was stated.
    """
    points = points.sort(*_PEPTIDE, "time", "replicate", "fraction", "variance", "sample")
    warnings = check_direction(points, settings.model == "chase") + warn_of_spellings(points)
    if settings.model == "chase":
        points, baseline = _with_start(points, warnings), None
    else:
        points, baseline = with_baseline_removed(points)
    points = points.filter(pl.col("time") > 0)
    if points.is_empty():
        tables = {name: pl.DataFrame(schema=TABLES[name]) for name in ("rates", "peptide_rates", "comparisons")}
        return RateTables(tables, {}, [*warnings, "No peptide was measured after time 0, so there are no rates."])
    stated = points["variance"].to_numpy()
    by_protein, pools, shared_error = _with_pool(points, _series(points), settings)
    shared_error = np.array([shared_error, *points.select("calibration_error", "abundance_error").to_numpy().T])
    by_peptide = by_protein._replace(groups=_groups(points, _PEPTIDE))
    noise = learn_noise(by_peptide, by_protein, stated)
    if not noise.learned:
        source = f"an assumed error of {ASSUMED_NOISE}" if np.isnan(stated).all() else "the stated errors"
        warnings.append(f"No protein has two measurements to compare, so the intervals rest on {source} alone.")

    with working_aside(None) as aside:
        of_peptides = aside(lambda: _fit(points.clone(), _PEPTIDE, by_peptide, noise, shared_error)[0])
        proteins, fit = _fit(points, _PROTEIN, by_protein, noise, shared_error)
    peptides = of_peptides.result()
    warnings += warn_of_misfit(
        points.with_columns(residual=by_protein.residual(fit.log_rate)).filter(~pl.col("below_limit"))
    )
    deviations = peptides.select(_PEPTIDE).with_columns(
        deviation=fit.peptides.deviation, variance=fit.peptides.variance, share=fit.peptide_share
    )
    comparisons = pl.DataFrame(schema=TABLES["comparisons"])
    if reference is not None:
        comparisons = compare_rates(proteins, deviations, reference, fit.effect_sds["peptide"], fit.sample_degrees)
        warnings += warn_of_common_shift(comparisons)
        warnings += _warn_of_replication(points, fit)
    description = {
        "points": len(points),
        "noise_sd": round(noise.typical_sd, 5),
        "log_rate_sd_between": {name: round(sd, 5) for name, sd in fit.effect_sds.items()},
        "replicated": bool(points.select(pl.col("sample").n_unique().over("condition", "time").max()).item() > 1),
        "baseline": baseline,
        "pools": pools,
    }
    tables = {"rates": proteins, "peptide_rates": peptides, "comparisons": comparisons}
    tidy = pl.col(pl.Float64).round_sig_figs(6), pl.col("condition").replace("", None)
    return RateTables(
        {name: conform(table.with_columns(tidy), name) for name, table in tables.items()}, description, warnings
    )


def _warn_of_replication(points: pl.DataFrame, fit: RateFit) -> list[str]:
    if not fit.sample_degrees:
        return [
            "No protein has a rate from two samples of one condition, so the intervals leave out biological variation, "
            "and the ratios have no p-values. Add replicate animals or cultures, or more times."
        ]
    counts = points.group_by("condition", maintain_order=True).agg(pl.col("sample").n_unique())
    return [
        f"{condition} has one sample after time 0, so its p-values assume that it varies as the other conditions do."
        for condition in counts.filter(sample=1)["condition"]
    ]


def _groups(points: pl.DataFrame, key: list[str]) -> Groups:
    """The points are sorted by protein, condition and sequence."""
    return Groups(points.select(pl.struct(key).rle_id()).to_series().to_numpy().astype(np.int64))


def _divided(groups: Groups, by: pl.Series) -> Groups:
    codes = by.rank("dense").to_numpy().astype(np.int64)
    return Groups(np.unique(groups.of_item * (codes.max() + 1) + codes, return_inverse=True)[1])


def _series(points: pl.DataFrame) -> Series:
    start = points["start_fraction"].to_numpy() if "start_fraction" in points.columns else None
    curves = Curves(points["time"].to_numpy(), points["growth_rate"].to_numpy(), np.full(len(points), np.inf), start)
    return Series(_groups(points, _PROTEIN), points["fraction"].to_numpy(), curves)


def _with_start(points: pl.DataFrame, warnings: list[str]) -> pl.DataFrame:
    """A chase starts from the protein's median at time 0, or else from that of its condition's proteins."""
    at_start = points.filter(pl.col("time") == 0)
    if set(at_start["condition"]) != set(points["condition"]):
        warnings.append("Where there is no sample at time 0, the chase is taken to start fully labelled.")
    fraction = pl.col("fraction")
    distance = (fraction - fraction.median().over(_PROTEIN)).abs()
    # The standard error of a median is 1.86 median absolute deviations over the root of the count.
    typical = at_start.select(distance.filter(pl.len().over(_PROTEIN) > 1).quantile(0.6)).item() or ASSUMED_NOISE / 4
    own = (
        at_start.with_columns(distance=distance)
        .group_by(_PROTEIN)
        .agg(start=fraction.median(), sd=1.86 * pl.col("distance").median().clip(lower_bound=typical) / pl.len().sqrt())
    )
    start = pl.col("start")
    general = own.group_by("condition").agg(
        usual=start.median(), usual_sd=1.48 * (start - start.median()).abs().median()
    )
    return (
        points.join(own, on=_PROTEIN, how="left", maintain_order="left")
        .join(general, on="condition", how="left", maintain_order="left")
        .with_columns(
            start_fraction=pl.coalesce("start", "usual", 1.0).clip(1e-3, 1),
            start_sd=pl.coalesce("sd", "usual_sd", 0.0).clip(lower_bound=_LEAST_START_SD),
        )
    )


def _with_pool(
    points: pl.DataFrame, series: Series, settings: CourseSettings
) -> tuple[Series, list[dict[str, Any]], FloatArray]:
    """The series with each condition's pool rate, those rates, and the error that a series' points share."""
    pool_rate, pool_sd, pools = series.curves.pool_rate.copy(), np.zeros(len(points)), []
    lags = settings.pool_rate or settings.model == "lagging"
    for condition in points["condition"].unique().sort() if lags else ():
        rows = (points["condition"] == condition).to_numpy()
        rate, sd = settings.pool_rate, 0.0
        if rate is None:
            own = points.filter(rows)
            if own["protein"].n_unique() < _LEAST_POOL_PROTEINS or own["time"].n_unique() < 3:
                raise InputError(
                    f"The pool's rate can be learned only from {_LEAST_POOL_PROTEINS} proteins and three times after 0 "
                    "in each condition. Give it with --pool-rate."
                )
            rate, sd = fit_pool_rate(_series(own), own["variance"].to_numpy())
        pool_rate[rows], pool_sd[rows] = rate, sd
        shown = float(f"{rate:.6g}") if math.isfinite(rate) else None
        pools.append({"condition": condition or None, "pool_rate": shown, "log_sd": round(sd, 5)})
    series = series._replace(curves=series.curves._replace(pool_rate=pool_rate))
    if series.curves.start_fraction is None and not pool_sd.any():
        return series, pools, np.zeros(len(points))
    moved = series.curves._replace(pool_rate=pool_rate * np.exp(pool_sd))
    if moved.start_fraction is not None:
        moved = moved._replace(start_fraction=moved.start_fraction + points["start_sd"].to_numpy())
    even = np.ones(len(points))
    log_rate = series.improved(series.first_log_rates(even), even, 3)
    return series, pools, series._replace(curves=moved).fitted(log_rate) - series.fitted(log_rate)


def _fit(
    points: pl.DataFrame, key: list[str], series: Series, noise: Noise, shared_error: FloatArray
) -> tuple[pl.DataFrame, RateFit]:
    groups = series.groups
    effects = Effects(
        _groups(points, _PEPTIDE), _divided(groups, points["sample"]), _divided(groups, points["replicate"])
    )
    if key == _PROTEIN:
        conditions = _divided(Groups(np.zeros(len(points), dtype=np.int64)), points["condition"])
        design = _divided(conditions, points["sample"]), _divided(conditions, points["replicate"]), conditions
        effects = effects._replace(design=design)
    start_sd = points["start_sd"].to_numpy() if "start_sd" in points.columns else np.zeros(len(points))
    fit = fit_rates(series, effects, noise, shared_error)
    times, first = _divided(groups, points["time"]), np.cumsum(groups.sizes()) - groups.sizes()
    limits = rate_limits(series, fit, lack_of_fit(series, times, fit, noise), start_sd)
    start = series.curves.start_fraction
    numbers = {
        "rate": limits.rate,
        "rate_low": limits.low,
        "rate_high": limits.high,
        "half_life": math.log(2) / limits.rate,
        "half_life_low": math.log(2) / limits.high,
        "half_life_high": math.log(2) / limits.low,
        "start_fraction": np.full(len(first), np.nan) if start is None else start[first],
        "residual": limits.residual,
        "variance": fit.variance,
        "degrees": fit.degrees,
    }
    table = (
        points[first]
        .select(key)
        .with_columns(
            *(pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()),
            peptides=effects.peptides.within(groups).sizes(),
            points=groups.sizes(),
            times=times.within(groups).sizes(),
            status=pl.Series(limits.status.tolist()),
        )
    )
    return table, fit
