"""The tables with a column for each sample, and the input's feature ids."""

import polars as pl
import pytest
from builders import write
from compounds import feature_table
from pytest import approx

import isotide


def read(folder, name):
    return pl.read_csv(folder / f"{name}.tsv", separator="\t", infer_schema_length=None)


def test_every_peak_has_the_ids_of_the_rows_that_it_is_the_sum_of(tmp_path):
    table = feature_table(150, 0.3, samples=2, share=0.3, run_seconds=20_000)[0]
    table = table.with_columns(feature_id=pl.format("F{}", pl.int_range(pl.len()))).sample(
        fraction=1, shuffle=True, seed=1
    )
    table.write_csv(tmp_path / "features.csv")
    results = isotide.detect(tmp_path / "features.csv", output=tmp_path / "results", report=False)
    rows = {row["feature_id"]: row for row in table.to_dicts()}
    for peak in results.clusters.to_dicts():
        own = [rows[each] for each in peak["feature_id"].split(";")]
        assert sum(row[peak["sample"]] for row in own) == approx(peak["observed"], rel=1e-4)
        assert own[0]["mz"] == approx(peak["mz"], abs=0.02)
    wide = {row["feature_id"]: row for row in read(tmp_path / "results", "enriched_by_sample").to_dicts()}
    assert len(wide) == results.enriched["feature_id"].n_unique()
    for each in results.enriched.to_dicts():
        assert rows[each["feature_id"]]["mz"] == approx(each["mz"], abs=1e-5)
        cells = (wide[each["feature_id"]][f"{each['sample']} {name}"] for name in ("verdict", "excess_fraction"))
        assert tuple(cells) == (each["verdict"], each["excess_fraction"])


@pytest.mark.parametrize(("header", "columns"), [("row ID", None), ("", None), ("Tag", {"id": "Tag"})])
def test_resolved_isotopes_of_one_peak_keep_both_ids(tmp_path, header, columns):
    rows = "a,148.0604,60,1e6\nb,149.0574,60,4e3\nc,149.0638,60,5.5e4\nd,149.0638,300,5.5e4\n"
    results = isotide.detect(write(tmp_path / "features.csv", f"{header},mz,rt_seconds,s\n{rows}"), columns=columns)
    assert results.clusters["feature_id"].to_list() == ["a", "b;c"]
    assert results.enriched["feature_id"].to_list() == ["a", "d"]
    assert not results.analysis["warnings"]


def test_patterns_share_a_row_by_name_unless_a_sample_repeats_it(tmp_path):
    rows = (
        "1,x,a,100,100,6,1,50\n2,x,b,100.001,100,6,1,0\n3,y,a,200,100,9,1,0\n4,y,a,222,100,9,1,0\n4,y,b,222,100,9,1,0\n"
    )
    table = write(tmp_path / "patterns.csv", "id,name,sample,mz,M0,M1,M2,M3\n" + rows)
    isotide.detect(table, output=tmp_path / "results", report=False)
    wide = read(tmp_path / "results", "enriched_by_sample").sort("mz")
    assert wide.select("name", "feature_id", "a verdict", "b verdict").rows() == [
        ("x", "1;2", "enriched", "natural"),
        ("y", "3", "natural", None),
        ("y", "4", "natural", "natural"),
    ]


def test_corrected_values_stand_side_by_side_unless_they_must_not_be_reported(tmp_path):
    # With one carbon, a tracer's share f leaves (1 - f) * 0.9893 at M0.
    rows = "7,formate,CH2O2,C12 PARENT,742,,0\n8,formate,CH2O2,C13-label-1,258,5,0\n"
    table = write(tmp_path / "areas.csv", "groupId,compound,formula,isotopeLabel,=a,tracer,c\n" + rows)
    results = isotide.correct(table, "13C", resolution=1e6, output=tmp_path / "results", report=False)
    assert results.corrected["feature_id"].to_list() == ["7", "8"] * 3
    fractions, means = (read(tmp_path / "results", f"{name}_by_sample") for name in ("corrected", "mean_enrichment"))
    assert fractions.select("feature_id", "labelled_atoms", "tracer", "c").rows() == [
        (7, 0, None, None),
        (8, 1, None, None),
    ]
    assert fractions["'=a"].to_list() == approx([0.75, 0.25], abs=1e-3)
    assert means.columns == ["compound", "formula", "tracer", "feature_id", "'=a", "tracer (sample)", "c"]
    assert means.rows() == [("formate", "CH2O2", "13C", 7, approx(0.25, abs=1e-3), None, None)]
