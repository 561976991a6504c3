import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import binom

from isotide.inference.fdr import probability_q_values, target_decoy_q_values
from isotide.inference.nnls import nnls


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=1, max_size=40))
def test_q_values_follow_their_definition_with_ties(matches):
    def fdr(threshold):
        above = [decoy for score, decoy in matches if score >= threshold]
        return (sum(above) + 1) / max(len(above) - sum(above), 1)

    expected = [min(1, *(fdr(other) for other, _ in matches if other <= score)) for score, _ in matches]
    scores, decoy = np.array(matches).T
    assert target_decoy_q_values(scores.astype(float), decoy.astype(bool)) == approx(expected)


def test_a_probability_is_not_a_q_value():
    q_values = probability_q_values(np.array([0.9, 1.0, 0.5, 0.8]), np.array([False, False, False, True]))
    assert q_values[:3] == approx([0.1 / 2, 0, 0.6 / 3])


@pytest.mark.parametrize("sites", [3, 15, 80])
def test_nnls_does_as_well_as_scipys_on_ill_conditioned_columns(sites):
    rng = np.random.default_rng(sites)
    columns = binom.pmf(np.arange(sites + 1), sites, np.linspace(0.01, 0.95, sites + 1)[:, None])
    for _ in range(30):
        target = (rng.random(sites + 1) * (rng.random(sites + 1) < 0.2)) @ columns + rng.exponential(0.01, sites + 1)
        weights = nnls(columns, target)
        best = scipy.optimize.nnls(columns.T, target, maxiter=10_000)[1]
        assert weights.min() >= 0
        assert np.linalg.norm(weights @ columns - target) == approx(best, rel=1e-6, abs=1e-12)
