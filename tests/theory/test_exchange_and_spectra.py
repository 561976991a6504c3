import numpy as np
import pytest
from pytest import approx

from isotide import InputError, Peptide, exchange_pattern, fine_structure, pattern, spectrum
from isotide.theory import peak_shapes

SLAMMER, HEAVIER = Peptide("SLAMMER"), 1.00627674589


def test_sixty_percent_of_slammers_hydrogens():
    exchanged, written = exchange_pattern(SLAMMER, 1, sites="60%"), pattern("C33H24D36N10O11S2")
    assert exchanged.probability[36:] == approx(written.probability)
    assert exchanged.mass[36] - SLAMMER.mass == approx(36.2260, abs=1e-4)


@pytest.mark.parametrize(
    ("sequence", "options", "sites"),
    [
        ("DRVYIHPF", {}, 5),
        ("DRVYIHPF", {"skip_residues": 1}, 6),
        ("GG", {"sites": "labile"}, 4),  # NH2, the amide and COOH
        ("PSKR", {"sites": "labile"}, 1 + 3 + 1 + 1 + 2 + 4),
        ("GG", {"sites": "all"}, 8),
        ("GG", {"sites": 3}, 3),
    ],
)
def test_the_mean_moves_by_uptake_times_sites(sequence, options, sites):
    shift = exchange_pattern(Peptide(sequence), 0.4, 2, **options).mean - pattern(Peptide(sequence), 2).mean
    assert shift == approx(0.4 * sites * HEAVIER * (1 - 0.000115), abs=1e-9)


@pytest.mark.parametrize(
    ("molecule", "uptake", "sites", "message"),
    [
        (SLAMMER, 60, "amide", "0 to 1"),
        (SLAMMER, 0.5, "some", "amide, labile"),
        (SLAMMER, 0.5, 61, "cannot have 61"),
        ("C6H12O6", 0.5, "labile", "give their number"),
        (Peptide("C[Carbamidomethyl]K"), 0.5, "labile", "not known"),
    ],
)
def test_bad_exchanges(molecule, uptake, sites, message):
    with pytest.raises(InputError, match=message):
        exchange_pattern(molecule, uptake, sites=sites)


@pytest.mark.parametrize(("analyzer", "resolution_at_800"), [("constant", 50_000), ("orbitrap", 25_000)])
def test_a_lone_peak_has_the_width_of_the_resolution(analyzer, resolution_at_800):
    seen = spectrum("P", resolution=50_000, analyzer=analyzer, isotopes={"P": [(800, 1)]})
    assert seen.intensity == approx(0.5 ** (2 * (seen.mz - 800) / (800 / resolution_at_800)) ** 2, abs=1e-4)
    assert (seen.centroid_mz.tolist(), seen.centroid_intensity.tolist()) == ([800], [approx(1)])


def test_the_profile_is_the_sum_of_the_isotopologues_gaussians():
    seen, lines = spectrum(SLAMMER, 2, resolution=140_000, analyzer="orbitrap"), fine_structure(SLAMMER, 2, top=500)
    widths = lines.mz / (140_000 * np.sqrt(200 / lines.mz))
    expected = np.exp(-4 * np.log(2) * ((seen.mz[:, None] - lines.mz) / widths) ** 2) @ lines.probability
    assert seen.intensity == approx(expected, abs=2e-5)
    assert (np.diff(seen.mz) > 0).all()


def test_centroids_go_from_the_average_through_nominal_peaks_to_isotopologues():
    nominal = pattern(SLAMMER, 1)
    assert spectrum(SLAMMER, 1, resolution=100).centroid_mz == approx([nominal.probability @ nominal.mz], abs=1e-4)
    low = spectrum(SLAMMER, 1, resolution=5000)
    assert low.centroid_mz[:5] == approx(nominal.mz[:5], abs=1e-6)
    assert low.centroid_intensity[:5] == approx(nominal.probability[:5], abs=1e-6)
    high = spectrum("CN", resolution=1e6)
    assert high.centroid_intensity == approx([0.9893 * 0.99636, 0.9893 * 0.00364, 0.0107 * 0.99636, 0.0107 * 0.00364])


def test_a_molecule_with_too_many_isotopologues_is_drawn_from_its_nominal_peaks(monkeypatch):
    protein = "C2222H3491N611O665S19"
    full = spectrum(protein, 30, resolution=500_000)
    monkeypatch.setattr(peak_shapes, "_MOST_ISOTOPOLOGUES", 10)
    rough = spectrum(protein, 30, resolution=500_000)
    assert np.interp(full.mz, rough.mz, rough.intensity) == approx(full.intensity, abs=0.01 * full.intensity.max())
