import numpy as np
import pytest
from pytest import approx
from scipy.stats import binom, chi2_contingency

import isotide
from isotide.inference.detection.binomial import pearson


def shares(carbons, bins, added=(), scaled=()):
    values = binom.pmf(np.arange(bins), carbons, 0.0107)
    for at, factor in scaled:
        values[at] *= factor
    for at, amount in added:
        values[at] += amount
    return values


# Observed, its carbons, whether they are given, the statistic, and that as first published.
CASES = [
    (shares(10, 11), 10, True, 0, 0),
    (shares(10, 11, [(5, 0.001)]), 10, True, 999434.50, 994299.69),
    (shares(10, 11, [(5, 0.1)]), 10, True, 95454479.3, 95449316.5),
    (shares(12, 101), 12, False, 0, 0),
    (shares(12, 101, scaled=[(4, 1.1)]), 12, False, 28.4126, 28.4126),
    (shares(12, 101, [(9, shares(12, 2)[1])], [(4, 1.1)]), 12, False, 108230533.2, 108230327.1),
]


@pytest.mark.parametrize(("observed", "carbons", "given", "statistic", "published"), CASES)
def test_reference_values(observed, carbons, given, statistic, published):
    result = isotide.binomial_test(observed, carbons if given else None)
    assert (result.carbons, result.statistic) == (carbons, approx(statistic, rel=1e-8, abs=1e-4))

    table = np.rint(1e9 * np.column_stack([observed, shares(carbons, len(observed))]))
    pooled_from = np.argmax(table[:, 1] < 100)
    assert result.degrees_of_freedom == pooled_from
    twice = np.vstack([table[:pooled_from], table[pooled_from - 1 :].sum(axis=0)])
    assert pearson(twice)[0] == approx(published, rel=1e-8, abs=1e-4)
    assert pearson(twice)[0] == approx(chi2_contingency(twice, correction=False).statistic)


def test_raw_intensities_are_scaled_and_bad_ones_refused():
    assert isotide.binomial_test(3e7 * shares(20, 12)).carbons == 20
    for bad in ([1.0], [1, -1], [0, 0], ["a", "b"], [1, np.nan]):
        with pytest.raises(isotide.InputError):
            isotide.binomial_test(bad)
