import numpy as np
import pytest
from pytest import approx

from isotide.inference.calibration.instrument import first_guess
from isotide.records.envelope import ChannelPeak
from isotide.records.scan import ScanBlock
from isotide.signal.chromatograms.extraction import extract
from isotide.signal.chromatograms.integration import quantile
from isotide.signal.chromatograms.unmixing import unmix
from isotide.signal.scans.centroiding import centroid


def test_extraction_equals_a_plain_search():
    rng = np.random.default_rng(0)
    mz = np.sort(rng.uniform(499, 504, (20, 3000)))
    intensity = rng.uniform(1, 100, mz.shape).astype(np.float32)
    block = ScanBlock(np.arange(20.0), np.ones(20), np.arange(21) * 3000, mz.ravel(), intensity.ravel(), 0.0, 19.0)
    low = 500 + 0.5 * np.arange(6)
    instrument = first_guess(5.0, 40.0, (0.0, 2000.0))._replace(offset_ppm=3.0)
    traces = extract(block, 4.5, 15.0, low, low + 0.002, 5.0, instrument, np.nan)

    assert traces.rt_seconds.tolist() == list(range(5, 15))
    inside = (mz[5:15] >= (low * (1 - 2e-6))[:, None, None]) & (mz[5:15] <= ((low + 0.002) * (1 + 8e-6))[:, None, None])
    summed = (inside * intensity[5:15].astype(float)).sum(axis=2)
    assert traces.intensity == approx(summed)
    assert traces.mz * traces.intensity == approx((inside * intensity[5:15] * mz[5:15]).sum(axis=2), rel=1e-12)


def test_centroids_of_gaussians_with_their_zeros_dropped():
    grid = np.arange(499.9, 501.2, 0.002)
    centres, heights = np.array([500.0007, 500.0503, 501.0031]), np.array([100.0, 40.0, 7.0])
    profile = (heights * np.exp(-0.5 * ((grid[:, None] - centres) / 0.006) ** 2)).sum(axis=1)
    mz, intensity = centroid(grid[profile > 1e-3], profile[profile > 1e-3])
    assert mz == approx(centres, abs=1e-4)
    assert intensity == approx(heights * 0.006 * np.sqrt(2 * np.pi) / 0.002, rel=1e-3)


def test_a_blended_neighbour_is_taken_out_by_its_mass():
    times = np.arange(30.0)
    profile = np.exp(-0.5 * ((times - 12) / 4) ** 2)
    own, neighbour = 1e6 * profile, 3e6 * np.exp(-0.5 * ((times - 18) / 4) ** 2)
    mz = 600 * (1 + 20e-6 * neighbour / (own + neighbour))
    peak = ChannelPeak(profile, own + neighbour, own + neighbour, mz, np.zeros(30), np.full(30, 100.0))
    height, _, backing = unmix(peak, 600.0, 0.0, first_guess(5.0, 50.0, (0.0, 2000.0)), np.zeros((4, 30)))
    assert height == approx(1e6, rel=1e-6)
    assert backing > 0.8


@pytest.mark.parametrize("seed", range(20))
def test_the_weighted_quantile_is_that_of_sorting(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(0, 12, 25).astype(float), rng.uniform(0.1, 1, 25)
    order, limit = np.argsort(values), rng.uniform(0, weights.sum())
    assert quantile(values, weights, 25, limit) == values[order][np.searchsorted(np.cumsum(weights[order]), limit)]
