"""The feature tables of other programs, each with one glutamate of which 30% has five 13C."""

import numpy as np
import polars as pl
import pytest
from compounds import feature_table
from pytest import approx

import isotide
from isotide import InputError

PEAKS = [(148.0604, 7e6), (149.0638, 4e5), (153.0772, 3e6)]


def table(header, row):
    rows = (row.format(n=n, mz=mz, mass=mz - 1.007276, area=area) for n, (mz, area) in enumerate(PEAKS))
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def detect(tmp_path):
    def run(text, **settings):
        path = tmp_path / "features.csv"
        path.write_text(text) if isinstance(text, str) else text.write_csv(path)
        results = isotide.detect(path, **settings)
        return results.enriched, " ".join(results.analysis["warnings"])

    return run


def assert_glutamate(found):
    assert found.select("sample", "mz", "rt_seconds", "verdict").rows() == [("a", approx(148.0604), 120, "enriched")]


LAYOUTS = {
    "MS-DIAL": table(
        ",,,,,Class,A,NA,NA\n,,,,,File type,Sample,NA,NA\n,,,,,Injection order,1,NA,NA\n,,,,,Batch ID,1,Average,Stdev\n"
        "Alignment ID,Average Rt(min),Average Mz,Average drift time,Average CCS,MS/MS spectrum,a,A,A",
        "{n},2,{mz},0.8,15{n},,{area},{area},0",
    ),
    "MS-DIAL with one header": table(
        "Average Rt(min),Average Mz,Average mobility,Average CCS,a", "2,{mz},8,15{n},{area}"
    ),
    "CAMERA": table("mzmed,rtmed,npeaks,KO,a,isotopes,pcgroup,partners", "{mz},120,2,2,{area},[1][M]+,7,3;{n}"),
    "Progenesis": table(
        ",,,,,Normalised abundance,Raw abundance,\n,,,,,A,A,\n"
        "Compound,Neutral mass (Da),m/z,Retention time (min),Minimum CV%,a,a,Score",
        "f{n},,{mz},2,1{n},5,{area},40",
    ),
    "Compound Discoverer 2": table("Name,Molecular Weight,RT [min],Area (Max.),Area: a (F1)", ",{mass},2,9,{area}"),
    "Compound Discoverer 3": table("Calc. MW,m/z,RT [min],Group Area: A,Area: a (F1)", "{mass},{mz},2,9,{area}"),
    "MetaboScape": table("FEATURE_ID,RT,PEPMASS,CCS,MaxIntensity,A_MeanIntensity,a", "{n},120,{mz},150,9,9,{area}"),
    "a row for each sample": table("sample,mz,rt_min,intensity", "a,{mz},2,{area}"),
    "a row with no mass": table("mz,rt_min,a", "{mz},2,{area}") + ",2,5e6\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout(detect, layout):
    assert_glutamate(detect(LAYOUTS[layout])[0])


def test_columns_can_be_named(detect):
    text = table("Ion,Apex,Mean,b", "{mz},2,{area},{area}")
    with pytest.raises(InputError, match="--column mz=HEADER"):
        detect(text)
    found, warnings = detect(
        text, time_unit="minutes", columns={"mz": "Ion", "rt": "Apex", "sample": "Mean", "ignore": "b"}
    )
    assert_glutamate(found.with_columns(pl.col("sample").replace("Mean", "a")))
    assert not warnings


def test_an_unknown_column_is_named(detect):
    assert "not used: Weight." in detect(table("mz,rt_min,Weight,a Peak area", "{mz},2,7,{area}"))[1]
    assert "not used: Weight." in detect("name,Weight,M0,M1\nx,7,100,6\n")[1]


def test_the_values_show_what_is_no_sample(detect):
    features = feature_table(60, samples=1)[0].select("mz", "rtime", a=pl.last())
    random = np.random.default_rng(1).random(len(features))
    others = features.with_columns(
        v1=100 + pl.col("mz") / 4, v2=random, v3=pl.int_range(pl.len()), v4=random * 1e5 - 5e4
    )
    found, warnings = detect(others)
    assert set(found["sample"]) == {"a"}
    assert "not taken for samples: v1, v2, v3, v4." in warnings


def test_a_table_with_no_isotope_peaks_cannot_be_judged(detect):
    """The second feature lies 23 13C above the first, as an adduct may."""
    found, warnings = detect("mz,rt_min,a\n313.1046,2,2e6\n336.1818,2,9e5\n404.2067,4,9e5\n")
    assert found["verdict"].to_list() == ["undecided"] * 3
    assert "no isotope peaks" in warnings


def test_nor_can_a_crowded_one_with_a_few_left_in(detect):
    features, truth = feature_table(3000, run_seconds=600, seed=3)
    lightest = features.join(truth.select("mz", "rt_seconds"), left_on=["mz", "rtime"], right_on=["mz", "rt_seconds"])
    found, warnings = detect(pl.concat([lightest, features.gather_every(25)]).unique(maintain_order=True))
    assert set(found["verdict"]) == {"undecided"}
    assert "no isotope peaks" in warnings
