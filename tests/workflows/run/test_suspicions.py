"""Mistakes that a run itself can show."""

import polars as pl
import pytest

import isotide


@pytest.mark.parametrize("stated", ["13C", "K8R10"])
def test_another_label_is_named(small_run, stated):
    warnings = isotide.quantify(*small_run[:2], stated).analysis["runs"][0]["warnings"]
    assert warnings[0].startswith("The run looks labelled with 15N")


def test_an_unlabelled_run_is_given_no_other_label(tmp_path):
    isotide.simulate(tmp_path / "a", peptides=60, run_seconds=200, background=6, fraction=0)
    results = isotide.quantify(tmp_path / "a/simulated.mzML", tmp_path / "a/ids.tsv", "13C")
    assert not any("looks labelled with" in each for each in results.analysis["runs"][0]["warnings"])


@pytest.mark.parametrize(
    ("factor", "cause"), [(1 / 60, "minutes that are named as seconds"), (60, "seconds that are named as minutes")]
)
def test_times_in_the_wrong_unit(small_run, tmp_path, factor, cause):
    pl.read_csv(small_run[1], separator="\t").with_columns(pl.col("rt_seconds") * factor).write_csv(
        tmp_path / "ids.csv"
    )
    with pytest.raises(isotide.InputError, match=cause):
        isotide.quantify(small_run[0], tmp_path / "ids.csv", "15N")


def test_lock_mass_scans_are_passed_over(small_run, tmp_path):
    level = 'name="ms level" value="1"/>'
    term = '<cvParam cvRef="MS" accession="MS:1000928" name="calibration spectrum" value=""/>'
    (tmp_path / "run.mzML").write_text(small_run[0].read_text().replace(level, level + term, 3))
    assert len(isotide.read_run(tmp_path / "run.mzML")) == len(isotide.read_run(small_run[0])) - 3


def test_uv_scans_in_mzxml_are_passed_over(tmp_path):
    peaks = '<peaks precision="32" byteOrder="network" contentType="m/z-int">Q/oAAELIAAA=</peaks>'
    scans = (
        f'<scan num="{n}" msLevel="{level}" peaksCount="1" retentionTime="PT{n}S">{peaks}</scan>'
        for n, level in ((1, ""), (2, "1"))
    )
    (tmp_path / "run.mzXML").write_text(f"<mzXML><msRun>{''.join(scans)}</msRun></mzXML>")
    assert [scan.rt_seconds for scan in isotide.read_run(tmp_path / "run.mzXML")] == [2]
