import csv

import numpy as np
import polars as pl
import pytest
from pytest import approx

import isotide
from isotide import InputError, Peptide

PEPTIDE = Peptide("AGIPVFAWK")


def mixture(populations, label="15N", molecule=PEPTIDE, charge=0):
    """m/z and intensities, from the calculator, which is tested against exact arithmetic."""
    patterns = [isotide.pattern(molecule, charge, labels={label: each} if each else None) for _, each in populations]
    size = max(map(len, patterns))
    parts = [
        share * np.pad(each.probability, (0, size - len(each)))
        for (share, _), each in zip(populations, patterns, strict=True)
    ]
    mz = sum(np.pad(each.mz, (0, size - len(each))) * part for each, part in zip(patterns, parts, strict=True))
    return mz / np.maximum(sum(parts), 1e-300), sum(parts)


@pytest.mark.parametrize("fraction", [0.0, 0.05, 0.4, 1.0])
@pytest.mark.parametrize("peaks", [2, 3, 6])
def test_the_first_peaks_give_the_fraction_at_a_known_enrichment(fraction, peaks):
    intensities = mixture([(1 - fraction, None), (fraction, 0.03)], "D2O")[1][:peaks]
    fit = isotide.fit_envelope(PEPTIDE, 1e6 * intensities, label="D2O", enrichment=0.03)
    assert fit.labelled_fraction == approx(fraction, abs=0.002)


def test_without_the_enrichment_only_the_mean_is_claimed():
    fit = isotide.fit_envelope(PEPTIDE, mixture([(0.6, None), (0.4, 0.02)], "D2O")[1][:5], "D2O")
    assert (fit.status, fit.mean_enrichment) == ("ambiguous", approx(0.008, abs=5e-4))
    assert fit.labelled_fraction_low < 0.4 < fit.labelled_fraction_high


@pytest.mark.parametrize(
    "populations",
    [
        [(1, None)],
        [(1, 0.5)],
        [(0.3, None), (0.7, 0.9)],
        [(0.4, 0.3), (0.6, 0.95)],
        [(0.3, None), (0.3, 0.45), (0.4, 0.98)],
    ],
    ids=str,
)
def test_the_number_of_populations_comes_from_the_data_and_the_intervals_cover(populations):
    rng, exact, covered = np.random.default_rng(1), mixture(populations)[1][:18], []
    for _ in range(30):
        fit = isotide.fit_envelope(PEPTIDE, exact * rng.lognormal(0, 0.03, len(exact)), "15N")
        assert [each.natural for each in fit.populations] == [enrichment is None for _, enrichment in populations]
        for each, (share, enrichment) in zip(fit.populations, populations, strict=True):
            covered.append(each.share_low - 1e-9 <= share <= each.share_high + 1e-9)
            covered.append(enrichment is None or each.enrichment_low <= enrichment <= each.enrichment_high)
            assert each.share_high - each.share_low < 0.12
    assert np.mean(covered) >= 0.9


def test_the_user_can_fix_the_number():
    intensities = mixture([(0.5, None), (0.5, 0.9)])[1]
    assert isotide.fit_envelope(PEPTIDE, intensities, "15N", populations=1).status == "poor_fit"
    assert len(isotide.fit_envelope(PEPTIDE, intensities, "15N", populations=3).populations) == 3


@pytest.mark.parametrize("width", [0, 0.015, 0.12], ids=["centroid", "profile", "barely resolved"])
def test_a_spectrum_with_a_baseline_and_an_offset(width):
    mz, intensity = mixture([(0.35, None), (0.65, 0.8)], charge=2)
    mz, intensity = mz[intensity > 1e-5] * (1 + 40e-6), intensity[intensity > 1e-5]
    if width:
        grid = np.arange(mz[0] - 2, mz[-1] + 2, width / 5)
        baseline = 0.02 + 0.001 * (grid - grid[0]) + np.random.default_rng(1).normal(0, 0.001, len(grid))
        mz, intensity = grid, np.exp(-2.77 * ((grid[:, None] - mz) / width) ** 2) @ intensity + baseline
    fit = isotide.fit_spectrum(PEPTIDE, (mz, intensity), "15N", charge=2)
    assert (fit.labelled_fraction, fit.label_enrichment) == (approx(0.65, abs=0.01), approx(0.8, abs=0.005))
    assert fit.mass_error_ppm == approx(40, abs=3 + 60 * width)


@pytest.mark.parametrize(
    ("molecule", "charge", "message"),
    [
        (PEPTIDE, 1, "no peaks where"),
        (Peptide("GGGGGGGGGGGGGGGGG"), 2, None),
        (Peptide("AGIPVFAWK[+0.4]"), 2, "ppm"),
        ("C24H40N5O6", 1, "closer together"),
    ],
)
def test_a_molecule_that_does_not_fit_is_refused_or_doubted(molecule, charge, message):
    mz, intensity = mixture([(0.35, None), (0.65, 0.8)], charge=2)
    spectrum = mz[intensity > 1e-5], intensity[intensity > 1e-5]
    if message is None:
        assert "ppm" in isotide.fit_spectrum(molecule, spectrum, "15N", charge=charge).warnings[0]
    else:
        with pytest.raises(InputError, match=message):
            isotide.fit_spectrum(molecule, spectrum, "15N", charge=charge)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("500 1\n501 -2\n", "line 2: column 2 is negative"),
        ("mz,intensity\n500,1\n501,x\n", "line 3: intensity is 'x'"),
        ("a\nb\n", "no rows of numbers"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "s.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        isotide.fit_spectrum(PEPTIDE, tmp_path / "s.txt", "15N", charge=2)


@pytest.mark.parametrize("name", ["AILAAAGIAEDVK_1", "QHVPVFVTDEMVGHK_4", "SWTLVR_1"])
def test_a_15n_pulse_agrees_with_isodist(reference, name):
    sequence, charge = name.split("_")
    fit = isotide.fit_spectrum(
        Peptide(sequence), reference / f"data/spectra/15n-pulse/{name}.txt", "15N", charge=int(charge)
    )
    assert (fit.labelled_fraction, fit.label_enrichment) == (approx(0.736, abs=0.03), approx(0.825, abs=0.02))


def test_deuterated_compounds(reference):
    folder = reference / "data/spectra/deuterated"
    rows = list(csv.reader((folder / "reference.csv").read_text().splitlines()))[1:]
    assert len(rows) == 7
    for name, formula, adduct, percent, _ in rows:
        fit = isotide.fit_spectrum(formula.strip(), folder / f"{name}.txt", adduct=adduct)
        assert (fit.mean_enrichment, fit.label_enrichment) == approx([float(percent) / 100] * 2, abs=0.015)


@pytest.mark.parametrize(("name", "peptide"), [("GluFib", "EGVNDNEEGFFSAR"), ("Angio", "DRVYIHPF")])
def test_known_exchange_mixtures(reference, name, peptide):
    folder = reference / "data/spectra/hdx"
    results = isotide.exchange(folder / f"{name}_2_HI.xlsx", peptide, 2)
    known = {
        float(row[0]): row for row in csv.reader((folder / "mixtures.tsv").read_text().splitlines()[1:], delimiter="\t")
    }
    spectra = results.exchange.filter(role="sample")
    assert len(spectra) == 21
    for row in spectra.iter_rows(named=True):
        cells = known[row["time_seconds"]]
        true = [
            (float(level) / 100, float(share))
            for level, share in zip(cells[1:4], cells[4:], strict=True)
            if float(share)
        ]
        assert row["relative_uptake"] == approx(sum(level * share for level, share in true), abs=0.08)
        if len(true) == 1 or (len(true) == 2 and true[1][0] - true[0][0] >= 0.5):
            shares = results.populations.filter(spectrum=row["spectrum"])["share"].to_list()
            assert shares == approx([share for _, share in true], abs=0.15)


def write_exchanged(folder, title, *uptakes):
    """Each uptake is that of an equal share of the molecules."""
    patterns = [isotide.exchange_pattern(PEPTIDE, uptake, 2, skip_residues=1) for uptake in uptakes]
    peaks = pl.concat(
        pl.DataFrame({"mz": each.mz, "intensity": each.probability}).with_row_index() for each in patterns
    )
    merged = peaks.group_by("index").agg(
        mz=pl.col("mz").dot("intensity") / pl.col("intensity").sum(), intensity=pl.col("intensity").sum()
    )
    merged.filter(pl.col("intensity") > 1e-5).drop("index").sort("mz").write_csv(folder / f"{title}.csv")


def test_a_folder_of_spectra_is_corrected_for_back_exchange(tmp_path):
    for title, uptakes in {"10s": [0.2], "2 min": [0.1, 0.7], "FD": [0.8], "undeut": [0.0]}.items():
        write_exchanged(tmp_path, title, *uptakes)
    table = isotide.exchange(tmp_path, PEPTIDE, 2).exchange
    assert table["spectrum"].to_list() == ["undeut", "10s", "2 min", "FD"]
    assert table["deuterium"].to_list() == approx([0, 7 * 0.2, 7 * 0.4, 7 * 0.8], abs=0.02)
    assert table["relative_uptake"].to_list() == approx([0, 0.25, 0.5, 1], abs=0.005)
    assert table["populations"].to_list() == [1, 1, 2, 1]
    with pytest.raises(InputError, match="undeuterated control holds"):
        isotide.exchange(tmp_path, PEPTIDE, 2, undeuterated="10s")
    (tmp_path / "FD.csv").unlink()
    results = isotide.exchange(tmp_path, PEPTIDE, 2)
    assert results.exchange["relative_uptake"].count() == 0 and results.analysis["warnings"]
