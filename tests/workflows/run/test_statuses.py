"""One molecule at a time, in noise-free runs whose answers follow from how they were built."""

import numpy as np
import pytest
from builders import eluting, hit, mixture, mzml, pepxml, probability, query, spectrum, term, write
from pytest import approx

import isotide

PEPTIDE = isotide.Peptide("LVNELTEFAK")
TIMES = np.arange(60.0, 140.0)
TARGET = f"peptide\tcharge\trt_seconds\n{PEPTIDE}\t2\t100\n"


def molecule(fraction=0.4, enrichment=0.8, height=1e6, apex=100, peptide=PEPTIDE):
    mz, share = mixture(peptide, 2, "15N", fraction, enrichment)
    return mz, height * share, apex, 4


@pytest.fixture
def measure(tmp_path):
    def measured(spectra, targets=TARGET, label="15N", **settings):
        run, ids = write(tmp_path / "run.mzML", mzml(spectra)), write(tmp_path / "ids", targets)
        results = isotide.quantify(run, ids, label, **settings)
        return results.peptides.to_dicts() + results.compounds.to_dicts()

    return measured


@pytest.mark.parametrize("fraction", [0, 0.05, 0.4, 1])
def test_a_clean_peak(measure, fraction):
    (row,) = measure(eluting([molecule(fraction)], TIMES))
    assert row["status"] == "ok"
    assert row["labelled_fraction"] == approx(fraction, abs=0.003)
    assert row["mean_enrichment"] == approx(0.00364 + fraction * (0.8 - 0.00364), abs=0.003)
    assert row["label_enrichment"] == (approx(0.8, abs=0.003) if fraction else None)
    assert row["area"] == approx(1e6 * 4 * np.sqrt(2 * np.pi), rel=0.03)
    assert row["rt_seconds"] == approx(100, abs=0.2)


def test_a_match_far_from_the_apex(measure):
    (row,) = measure(eluting([molecule(apex=125)], TIMES + 20))
    assert (row["status"], row["labelled_fraction"]) == ("ok", approx(0.4, abs=0.003))


def test_a_neighbour_in_one_channel_is_not_label(measure):
    neighbour = molecule(1)[0][8:9], np.array([2e6]), 103, 4
    (row,) = measure(eluting([molecule(0), neighbour], TIMES))
    assert (row["status"], row["labelled_fraction"]) == ("ok", 0)


def test_a_covered_population_is_interference(measure):
    mz = molecule()[0][:5] * (1 + 4e-6)
    (row,) = measure(eluting([molecule(), (mz, np.full(5, 3e7), 112, 15)], TIMES))
    assert row["status"] == "interference"


def test_a_faint_peptide_is_weak(measure):
    (row,) = measure(eluting([molecule(0, height=900)], TIMES), enrichment=0.8)
    assert row["status"] == "weak"


def test_the_last_scans_of_a_peak_are_cut_off(measure):
    (row,) = measure(eluting([molecule(apex=100)], TIMES + 45))
    assert (row["status"], "partial" in row["note"]) == ("cut_off", True)


def test_label_beyond_the_scanned_range_is_not_taken_to_be_absent(measure):
    mz, intensity, *elution = molecule(enrichment=0.99)
    window = term(1000501, 300) + term(1000500, mz[4] + 0.1)
    (row,) = measure(eluting([(mz[:5], intensity[:5], *elution)], TIMES, terms=window), enrichment=0.99)
    assert row["status"] == "cut_off"


@pytest.mark.parametrize("method", ["robust", "classic"])
def test_bad_and_absent_peptides_are_rows_without_numbers(measure, method):
    others = "PEPXIDEK\t2\t100\nPEM[Nonsense]K\t2\t100\nSAMPLER\ttwo\t100\nWHITEHATK\t2\t100\nGGGGGGK\t2\t9000\n"
    rows = measure(eluting([molecule()], TIMES), TARGET + others, method=method)
    assert [row["status"] for row in rows] == ["ok", "invalid", "invalid", "invalid", "not_found", "not_found"]
    assert "line 3" in rows[1]["note"]
    assert "outside the run" in rows[5]["note"]
    assert {row[name] for row in rows[1:] for name in ("labelled_fraction", "area", "mean_enrichment")} == {None}


def test_a_reagents_atoms_count_in_the_pattern_and_take_no_label(measure):
    alkylated = isotide.Peptide("CCTESLVNR".replace("C", "C[Carbamidomethyl]"))
    targets = "peptide\tcharge\nC[+57.02]C[UNIMOD:4]TESLVNR\t2\n"
    (row,) = measure(eluting([molecule(peptide=alkylated)], TIMES), targets)
    assert (row["peptidoform"], row["sites"]) == (str(alkylated), 13)
    assert (row["labelled_fraction"], row["label_enrichment"]) == approx((0.4, 0.8), abs=0.003)


def test_compounds_are_sought_in_scans_of_their_polarity(measure):
    mz, share = mixture("C5H9NO4", -1, "13C", 0.3, 0.99)
    negative = eluting([(mz, 1e7 * share, 100, 4)], TIMES, terms=term(1000129))
    positive = (spectrum(time + 0.5, mz, np.full(len(mz), 1e6), terms=term(1000130)) for time in TIMES)
    (row,) = measure([*negative, *positive], "name,formula,adduct\nglutamate,C5H9NO4,[M-H]-\n", "13C")
    assert (row["status"], row["labelled_fraction"]) == ("ok", approx(0.3, abs=0.005))


def test_profile_scans_are_centroided(measure):
    mz, intensity, *elution = molecule()
    offsets = np.arange(-6, 7)
    profile = (mz[:, None] + 0.002 * offsets).ravel(), np.outer(intensity, np.exp(-(offsets**2) / 8)).ravel()
    (row,) = measure(eluting([(*profile, *elution)], TIMES, floor=1, terms=term(1000128)))
    assert (row["status"], row["labelled_fraction"]) == ("ok", approx(0.4, abs=0.005))


def test_a_peptide_leaves_the_runs_enrichment_when_its_data_say_so(measure, small_run):
    _, ids, _ = small_run
    mz, intensity, apex, sigma = molecule(enrichment=0.3)
    spectra = []
    for scan in isotide.read_run(small_run[0]):
        added = intensity * np.exp(-0.5 * ((scan.rt_seconds - apex) / sigma) ** 2)
        kept = added > 1000
        spectra.append(
            spectrum(scan.rt_seconds, np.r_[scan.mz, mz[kept] * (1 - 1.5e-6)], np.r_[scan.intensity, added[kept]])
        )
    row = measure(spectra, ids.read_text() + f"2\tOTHER\t{PEPTIDE}\t100\n")[-1]
    assert row["status"] == "ok"
    assert (row["labelled_fraction"], row["label_enrichment"]) == approx((0.4, 0.3), abs=0.02)


def search(seconds=100, mass=PEPTIDE.mass):
    return [query(hit(PEPTIDE, inner=probability(1), mass=mass), seconds, mass=PEPTIDE.mass)]


def test_a_file_of_several_runs_gives_this_runs_matches(measure):
    ids = pepxml({"other": [query(hit("AAAK", inner=probability(1)))], "C:\\data\\run": search()})
    assert [row["sequence"] for row in measure(eluting([molecule()], TIMES), ids)] == [str(PEPTIDE)]


def test_under_another_name_the_fragment_spectra_decide(measure):
    spectra = [*eluting([molecule()], TIMES), spectrum(100.2, [1], [1], level=2, terms=term(1000744, 582.32))]
    assert measure(spectra, pepxml({"renamed": search()}))[0]["status"] == "ok"
    with pytest.raises(isotide.InputError, match="belongs to another run, 'replicate'"):
        measure(spectra, pepxml({"replicate": search(104)}))
    assert measure(spectra, pepxml({"replicate": search(104)}), check_run=False)[0]["status"] == "ok"


def test_a_mass_that_the_engine_does_not_share_is_not_measured(measure):
    with pytest.raises(isotide.InputError, match="the engine gives"):
        measure(eluting([molecule()], TIMES), pepxml({"run": search(mass=PEPTIDE.mass + 16)}))


def cropped(small_run, keep):
    for number, scan in enumerate(isotide.read_run(small_run[0])):
        kept = keep(number, scan.mz)
        yield spectrum(scan.rt_seconds, scan.mz[kept], scan.intensity[kept])


@pytest.mark.parametrize("method", ["robust", "classic"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_pattern_across_the_edge_of_a_cropped_run(measure, small_run, method, side):
    _, ids, truth = small_run
    chosen = truth.filter(truth["labelled_fraction"].is_between(0.3, 0.7)).sort("height").row(-1, named=True)
    edge = isotide.pattern(isotide.Peptide(chosen["peptidoform"]), chosen["charge"]).mz[3] + 0.1
    spectra = cropped(small_run, lambda _, mz: side * (mz - edge) > 0)
    rows = measure(spectra, ids.read_text(), method=method, check_run=False)
    row = next(row for row in rows if row["sequence"] == chosen["sequence"])
    # The tail of the natural pattern may be enough to measure it by.
    assert row["status"] in ("cut_off", "not_found") or row["labelled_fraction"] == approx(
        chosen["labelled_fraction"], abs=0.05
    )


@pytest.mark.parametrize("box_width", [25, 900])
def test_scans_that_take_turns_over_windows_are_refused(measure, small_run, box_width):
    with pytest.raises(isotide.InputError, match="take turns"):
        measure(cropped(small_run, lambda number, mz: mz // box_width % 2 == number % 2), small_run[1].read_text())


def test_a_table_is_filtered_and_its_distant_times_stay_apart(measure):
    rows = [(100, 0.001, 0), (103, 0.001, 0), (10, 0.001, 0), (300, 0.5, 0), (500, 0.001, 1)]
    table = "peptide,charge,apex_rt_s,q-value,isDecoy\n" + "".join(f"{PEPTIDE},2,{t},{q},{d}\n" for t, q, d in rows)
    assert [row["status"] for row in measure(eluting([molecule()], TIMES), table)] == ["not_found", "ok"]
