"""The plain test of a pattern against natural carbon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, xlog1py, xlogy

from isotide.arrays import FloatArray, as_intensities
from isotide.chemistry.isotopes import NUCLIDES
from isotide.errors import InputError

MAX_CARBONS = 100
_IONS = 1e9
_LEAST_EXPECTED = 100


class BinomialTest(NamedTuple):
    carbons: int
    statistic: float
    degrees_of_freedom: int
    p_value: float


def binomial_test(intensities: ArrayLike, carbons: int | None = None) -> BinomialTest:
    """Pearson's chi-squared of the peaks from M0 up against ``binomial(n, 0.0107)``, at the best n up to 100.

    The intensities are shares, and are counted as that many of a billion ions; so any measured pattern is rejected.
    Intensities that add up to over 1.5 or under 0.5 are first scaled to 1. ``carbons`` fixes n.

    >>> binomial_test([0.9893**2, 2 * 0.9893 * 0.0107, 0.0107**2])
    BinomialTest(carbons=2, statistic=0.0, degrees_of_freedom=2, p_value=1.0)
    """
    observed = as_intensities(intensities, "intensities")
    if len(observed) < 2 or np.isnan(observed).any():
        raise InputError("The test needs two or more intensities, and no NaN.")
    if carbons is not None and not (isinstance(carbons, int | np.integer) and 1 <= carbons <= 10_000):
        raise InputError(f"carbons is {carbons}. Give a whole number from 1 to 10,000.")
    if not 0.5 <= observed.sum() <= 1.5:
        observed = observed / observed.sum()
    tests = (_test(observed, count) for count in ([int(carbons)] if carbons else range(1, MAX_CARBONS + 1)))
    return min(tests, key=lambda test: test.statistic)


def _test(observed: FloatArray, carbons: int) -> BinomialTest:
    heavy, abundance = np.arange(min(len(observed), carbons + 1)), NUCLIDES["13C"].abundance
    ways = gammaln(carbons + 1) - gammaln(heavy + 1) - gammaln(carbons - heavy + 1)
    expected = np.zeros(len(observed))
    expected[heavy] = np.exp(ways + xlogy(heavy, abundance) + xlog1py(carbons - heavy, -abundance))
    table = np.rint(np.column_stack([observed, expected]) * _IONS)
    small = np.flatnonzero((table[:, 1] < _LEAST_EXPECTED) & (np.arange(len(table)) > expected.argmax()))
    if len(small):
        table = np.vstack([table[: small[0]], table[small[0] :].sum(axis=0)])
    statistic, degrees = pearson(table)
    return BinomialTest(carbons, statistic, degrees, float(chdtrc(max(degrees, 1), statistic)))


def pearson(table: FloatArray) -> tuple[float, int]:
    """``sum((n - e)**2 / e)`` of a table of counts, with e from its margins; and its degrees of freedom."""
    table = table[table.any(axis=1)]
    independent = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    used = independent > 0
    return float(((table - independent)[used] ** 2 / independent[used]).sum()), len(table) - 1
