"""The selection behind isotopologues, for any product of multinomials."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from isotide.chemistry.formula import MAX_ATOMS
from isotide.errors import InputError
from isotide.theory.multinomial import MAX_FACTOR_OUTCOMES, Multinomial, TooMany
from isotide.theory.selection import MAX_OUTCOMES, Selection

# Rows become Python objects this many at a time.
BLOCK = 2048


class Outcome(NamedTuple):
    probability: float
    intensity: float
    """Probability over that of the most probable outcome."""
    counts: tuple[tuple[int, ...], ...]
    """For each multinomial, how often each of its categories came up."""


def depth_of(min_intensity: float | None) -> float:
    if min_intensity is None:
        return math.inf
    if not (isinstance(min_intensity, Real) and 0 <= float(min_intensity) <= 1):
        raise InputError(f"min_intensity is {min_intensity}. Give a share of the tallest peak, from 0 to 1.")
    return -math.log(min_intensity) + 1e-12 if min_intensity else math.inf


@contextmanager
def within_limits(what: str, instead: str) -> Iterator[None]:
    try:
        yield
    except TooMany as error:
        size = error.args[0]
        limit = f"{MAX_OUTCOMES:,}" if size > MAX_OUTCOMES else f"{MAX_FACTOR_OUTCOMES:,} for one element or factor"
        raise InputError(f"That takes about {size:.1e} {what}, and the limit is {limit}. {instead}") from None


def most_probable(
    multinomials: Iterable[tuple[int, Sequence[float]]], min_intensity: float | None = None
) -> Iterator[Outcome]:
    """The outcomes of independent multinomials, each ``(trials, probabilities)``, from the most probable down.

    Time and memory follow what is taken.

    >>> next(most_probable([(10, [0.5, 0.5]), (3, [0.1, 0.9])])).counts
    ((5, 5), (0, 3))
    """
    given = [_checked(number, each) for number, each in enumerate(multinomials, 1)]
    if not given:
        raise InputError("There are no multinomials. Give at least one (trials, probabilities) pair.")
    selection = Selection([Multinomial(*each) for each in given], [np.zeros(len(p)) for _, p in given])
    return _outcomes(selection, depth_of(min_intensity))


def _outcomes(selection: Selection, depth: float) -> Iterator[Outcome]:
    top = math.exp(selection.log_top)
    with within_limits("outcomes at once", "Take fewer, or give a higher min_intensity."):
        for band in selection.bands(depth, with_counts=True):
            for start in range(0, len(band.intensity), BLOCK):
                intensity = band.intensity[start : start + BLOCK]
                counts = zip(*(map(tuple, each[start : start + BLOCK].tolist()) for each in band.counts), strict=True)
                yield from map(Outcome, (intensity * top).tolist(), intensity.tolist(), counts)


def _checked(number: int, multinomial: tuple[int, Sequence[float]]) -> tuple[int, list[float]]:
    try:
        trials, probabilities = multinomial[0], [float(each) for each in multinomial[1]]
    except (TypeError, ValueError, IndexError):
        raise InputError(f"Multinomial {number} is not a pair of trials and probabilities.") from None
    if not (isinstance(trials, Integral) and 0 <= int(trials) <= MAX_ATOMS):
        raise InputError(f"Multinomial {number} has {trials} trials. Give a whole number from 0 to {MAX_ATOMS:,}.")
    total = sum(probabilities)
    if not abs(total - 1) <= 1e-6 or min(probabilities) < 0:
        raise InputError(f"The probabilities of multinomial {number} sum to {total:.9g}. Give shares that sum to 1.")
    return int(trials), [each / total for each in probabilities]
