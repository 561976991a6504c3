"""Each step of the classic method, worked out again from a noisy run with general-purpose tools."""

from types import SimpleNamespace

import numpy as np
import pytest
from builders import mixture, mzml, spectrum, write
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import curve_fit, nnls
from scipy.stats import linregress, pearsonr

import isotide

PEPTIDE, SITES, NATURAL, MAXIMUM = isotide.Peptide("LVNELTEFAK"), 12, 0.00364, 0.9


def gaussian(t, k, mu, sigma, b):
    return k * np.exp(-((t - mu) ** 2) / (2 * sigma**2)) + b


@pytest.fixture(scope="module", params=[130, 104], ids=["whole peak", "peak cut by the run's end"])
def case(request, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("classic"), np.random.default_rng(5)
    mz, share = mixture(PEPTIDE, 2, "15N", 0.4, 0.55)
    mz, share = np.r_[mz[0] - 0.5015, mz], np.r_[0.02, share]
    times = np.arange(72.0, request.param)
    signal = np.outer(share, gaussian(times, 1e6, 101, 4, 2e4))
    signal = (signal * rng.lognormal(0, 0.05, signal.shape)).astype(np.float32).astype(float)
    run = write(folder / "run.mzML", mzml(spectrum(t, mz, signal[:, at]) for at, t in enumerate(times)))
    ids = write(folder / "ids.tsv", f"peptide\tcharge\trt_seconds\n{PEPTIDE}\t2\t100\n")
    results = isotide.quantify(run, ids, "15N", method="classic", max_enrichment=MAXIMUM)
    evidence = {name: np.array(value) for name, value in results.evidence().row(0, named=True).items()}
    signal = signal[: len(evidence["mz"])]

    def pattern_at(enrichment):
        probability = isotide.pattern(PEPTIDE, 2, labels={"15N": enrichment}).probability
        return np.pad(probability, (0, len(signal)))[: len(signal) - 1]

    padded = np.r_[signal[1, 0], signal[1], signal[1, -1]]
    peak = curve_fit(gaussian, times, (padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4, [3e5, 100, 5, 0])[0]
    lower, upper = max(peak[1] - 2 * peak[2], times[0]), min(peak[1] + 2 * peak[2], times[-1])
    area = quad(gaussian, lower, upper, args=tuple(peak))[0]
    inside = (times >= lower) & (times <= upper)
    lines = [linregress(signal[1, inside], channel[inside]) for channel in signal]
    envelope = np.array([max(0, line.intercept * (upper - lower) + line.slope * area) for line in lines])
    grid = NATURAL + np.arange(SITES + 1) / SITES * (MAXIMUM - NATURAL)
    columns = np.array([pattern_at(enrichment) for enrichment in grid]).T
    weights = nnls(columns, envelope[1:])[0]
    row = results.peptides.row(0, named=True)
    return SimpleNamespace(**locals())


def test_chromatograms_run_from_minus_one_past_the_heaviest_label(case):
    assert len(case.signal) > 1 + SITES
    assert case.evidence["intensity"].reshape(case.signal.shape) == approx(case.signal)


def test_gaussian(case):
    assert case.evidence["profile"] == approx(gaussian(case.times, *case.peak), rel=1e-3)
    assert case.row["rt_seconds"] == approx(case.peak[1], abs=0.01)


def test_area_of_m0(case):
    assert case.evidence["envelope"][1] == approx(case.area, rel=1e-4)


def test_regressions_and_envelope(case):
    assert case.evidence["slope"] == approx([line.slope for line in case.lines], rel=1e-5)
    assert case.evidence["intercept"] == approx([line.intercept for line in case.lines], rel=1e-5, abs=1e-6)
    assert case.evidence["envelope"] == approx(case.envelope, rel=1e-4)


def test_weights_and_fitted_envelope(case):
    total = case.weights.sum()
    assert case.evidence["weights"] == approx(case.weights, abs=5e-4 * total)
    assert case.evidence["fitted"][1:] == approx(case.columns @ case.weights, abs=1e-4 * total)


def test_fraction_and_enrichments(case):
    shares = case.weights / case.weights.sum()
    assert case.row["status"] == "ok"
    assert case.row["labelled_fraction"] == approx(1 - shares[0], abs=2e-4)
    assert case.row["mean_enrichment"] == approx(shares @ case.grid, abs=2e-4)
    assert case.row["label_enrichment"] == approx(shares[1:] @ case.grid[1:] / shares[1:].sum(), abs=2e-4)


def test_natural_part_and_correlations(case):
    natural = case.area * case.pattern_at(NATURAL) / case.pattern_at(NATURAL)[0]
    heavy = np.maximum(0, case.envelope[1:] - natural)
    assert case.evidence["natural_part"][1:] == approx(natural, abs=2e-4 * case.area)
    for column, enrichment in (("heavy_correlation", "label_enrichment"), ("mean_correlation", "mean_enrichment")):
        assert case.row[column] == approx(pearsonr(heavy, case.pattern_at(case.row[enrichment]))[0], abs=2e-4)


def test_minus_one_ratio_and_its_filter(case):
    assert case.row["minus_one_ratio"] == approx(case.envelope[0] / case.envelope[1], abs=1e-5)
    strict = isotide.quantify(case.run, case.ids, "15N", method="classic", max_minus_one_ratio=0.01)
    assert strict.peptides["status"].to_list() == ["interference"]
