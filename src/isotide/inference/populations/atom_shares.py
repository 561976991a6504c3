"""The share of molecules with each number of labelled atoms, and what that says of a fit of populations."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from isotide.arrays import FloatArray
from isotide.inference.nnls import nnls
from isotide.records.populations import EnvelopeFit
from isotide.theory.labelling import Basis

# Shares are of all molecules, so there are none if more than this of the fitted pattern was not measured.
_MOST_UNSEEN = 0.02
# A peak is empty where the fit has under this share of the tallest. The lower of the empty ones give the background.
_EMPTY, _FEWEST_EMPTY = 0.005, 3
# A peak is left out if it is this many times the fit's, and exceeds that by this share of the tallest.
_TOO_TALL, _LEAST_EXCESS = 1.4, 0.01
_LEAST_LEFT_OUT = 0.02


def with_atom_shares(
    fit: EnvelopeFit, basis: Basis, noise: float, is_cleared: NDArray[np.bool_] | None = None
) -> EnvelopeFit:
    """Adds the shares. If the populations leave signal out, their intervals grow to allow for it.

    ``is_cleared`` marks peaks that were set to 0, and so say nothing of the background.
    """
    fitted, is_measured = fit.fitted, ~np.isnan(fit.observed)
    if basis.fed or fitted[~is_measured].sum() > _MOST_UNSEEN * fitted.sum():
        return fit
    is_empty = is_measured & (fitted < _EMPTY * fitted.max())
    empty = fit.observed[is_empty if is_cleared is None else is_empty & ~is_cleared]
    background = float(np.quantile(empty, 1 / 3)) if len(empty) >= _FEWEST_EMPTY else 0.0
    signal = fit.observed - background
    shares = _atom_shares(basis, signal)
    if not np.nansum(shares):
        return fit
    fit = replace(fit, labelled_atom_shares=shares, model_free_enrichment=_enrichment(shares))

    least = max(_LEAST_EXCESS * float(np.nanmax(signal)), 3 * background, 3 * noise)
    is_left_out = (signal > _TOO_TALL * fitted) & (signal - fitted > least)
    is_left_out[basis.first[-1] + int(basis.probability[-1].argmax()) :] = False  # no count of atoms starts there
    share = float((signal - fitted)[is_left_out].sum() / np.where(is_left_out, signal, fitted).sum())
    if share < _LEAST_LEFT_OUT:
        return fit
    shift = _enrichment(_atom_shares(basis, np.where(is_left_out, signal, fitted))) - _enrichment(
        _atom_shares(basis, fitted)
    )
    if abs(shift) <= max((each.enrichment_high - each.enrichment_low) / 2 for each in fit.populations):
        return fit
    return _allow_for(fit, share, shift, _is_tail(is_left_out, fitted, signal), basis.natural_abundance)


def _atom_shares(basis: Basis, signal: FloatArray) -> FloatArray:
    """The ``w >= 0`` nearest to ``signal = sum(w[k] * B[k])``, over its sum. NaN where ``B[k]`` was not measured."""
    patterns = np.zeros((len(basis.first), basis.channels))
    for pattern, first, own in zip(patterns, basis.first, basis.probability, strict=True):
        pattern[first : first + len(own)] = own
    patterns, is_measured = patterns[:, 1:], ~np.isnan(signal)
    is_seen = is_measured[patterns.argmax(axis=1)]
    amounts = np.full(len(patterns), np.nan)
    amounts[is_seen] = nnls(np.ascontiguousarray(patterns[is_seen][:, is_measured]), signal[is_measured])
    return np.asarray(amounts / (np.nansum(amounts) or 1.0))


def _enrichment(shares: FloatArray) -> float:
    return float(np.nansum(shares * np.linspace(0, 1, len(shares))))


def _is_tail(is_left_out: NDArray[np.bool_], fitted: FloatArray, signal: FloatArray) -> bool:
    """Whether most of what is left out lies in runs of peaks that join the fitted ones, as a neighbour's seldom do."""
    edges = np.flatnonzero(np.diff(np.r_[False, is_left_out, False])).reshape(-1, 2)
    excess, joined = np.where(is_left_out, signal - fitted, 0.0), 0.0
    for start, stop in edges:
        if stop - start > 1 and fitted[max(start - 1, 0) : stop + 1].max() > 2 * _EMPTY * fitted.max():
            joined += excess[start:stop].sum()
    return bool(joined > excess.sum() / 2)


def _allow_for(fit: EnvelopeFit, share: float, shift: float, is_tail: bool, natural: float) -> EnvelopeFit:
    """Each interval holds whether the signal is the molecule's or a neighbour's. It moves the mean by ``shift``."""
    labelled = sum(each.share for each in fit.populations if not each.natural)
    moved = (shift + (1 - labelled) * share * (fit.mean_enrichment - natural)) / max(labelled, share)
    populations = tuple(
        each._replace(
            share_low=each.share_low * (1 - share),
            share_high=each.share_high * (1 - share) + share,
            enrichment_low=max(each.enrichment_low + min(moved, 0) * (not each.natural), min(natural, each.enrichment)),
            enrichment_high=min(each.enrichment_high + max(moved, 0) * (not each.natural), 1.0),
        )
        for each in fit.populations
    )
    fit = replace(
        fit,
        populations=populations,
        labelled_fraction_low=fit.labelled_fraction_low * (1 - share),
        labelled_fraction_high=fit.labelled_fraction_high * (1 - share) + share,
    )
    free = fit.model_free_enrichment or 0.0
    if not is_tail:
        warning = (
            f"The populations leave out {share:.0%} of the signal, which is taken for another molecule's. If it is "
            f"this one's, the mean enrichment is {free:.4f}. The intervals allow for both."
        )
        return replace(fit, warnings=(*fit.warnings, warning))
    warning = (
        f"The populations leave out {share:.0%} of the signal, in a tail beside them. The mean enrichment counts it, "
        f"and without it would be {fit.mean_enrichment:.4f}. Report the share with each number of labelled atoms."
    )
    has_label = fit.label_enrichment is not None
    return replace(
        fit,
        mean_enrichment=free,
        label_enrichment=min(natural + (free - natural) / fit.labelled_fraction, 1.0) if has_label else None,
        status="poor_fit" if fit.status == "ok" else fit.status,
        warnings=(*fit.warnings, warning),
    )
