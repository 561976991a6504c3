import numpy as np
import pytest
from pytest import approx

from isotide.signal.chromatograms.alignment import align


@pytest.mark.parametrize(
    "drift",
    [
        lambda t: t + 40,
        lambda t: 1.5 * t - 100,
        lambda t: t + 90 * np.sin(t / 500),
        lambda t: t + 0.3 * np.maximum(t - 2500, 0),
    ],
)
def test_a_drift_is_followed_though_a_quarter_of_the_anchors_are_wrong(drift):
    rng = np.random.default_rng(1)
    reference = rng.uniform(300, 3600, 600)
    seconds = np.where(rng.random(600) < 0.25, rng.uniform(0, 4000, 600), drift(reference) + rng.normal(0, 2, 600))
    alignment, probe = align(reference, seconds), np.linspace(400, 3500, 50)
    assert alignment.to_run(probe) == approx(drift(probe), abs=5)
    assert alignment.to_reference(alignment.to_run(probe)) == approx(probe)
    assert 1.5 < alignment.sd_seconds < 3.5


def test_unrelated_or_too_few_times_give_no_alignment():
    rng = np.random.default_rng(1)
    assert align(rng.uniform(0, 3600, 300), rng.uniform(0, 3600, 300)) is None
    assert align(np.arange(3.0), np.arange(3.0)) is None
    assert align(np.ones(30), np.arange(30.0)) is None
