import numpy as np
import polars as pl
import pytest
from compounds import envelope, feature_table
from pytest import approx

import isotide
from isotide import InputError

GLUTAMATE = {"C": 5, "H": 10, "N": 1, "O": 4}


@pytest.fixture
def detect(tmp_path):
    def run(table, *arguments, **settings):
        path = tmp_path / "features.tsv"
        path.write_text(table) if isinstance(table, str) else table.write_csv(path, separator="\t")
        return isotide.detect(path, *arguments, **settings)

    return run


def peaks_of(atoms, heavy=(), step=1.0033548, charge=1, seconds=100.0):
    """Natural molecules, and for each (count, share) in ``heavy`` molecules with that many label atoms."""
    rows = []
    for count, share in ((0, 1 - sum(share for _, share in heavy)), *heavy):
        total, moment = envelope(atoms | {"C": atoms["C"] - count * (step > 1.003 and step < 1.004)})
        base = 12.0 * count * (1.003 < step < 1.004) + count * step
        rows += [
            ((m / p + base) / charge, seconds, 1e7 * share * p)
            for p, m in zip(total, moment, strict=True)
            if share * p > 1e-4
        ]
    peaks = pl.DataFrame(rows, ["mz", "rt_seconds", "sample"], orient="row").sort("mz")
    merged = peaks.group_by((pl.col("mz").diff().fill_null(1) > 0.004).cum_sum().alias("peak"), maintain_order=True)
    return merged.agg(
        pl.col("mz").dot("sample") / pl.col("sample").sum(), pl.first("rt_seconds"), pl.sum("sample")
    ).drop("peak")


def judged(truth, results):
    both = truth.join(results.enriched, on=["mz", "rt_seconds"], how="left")
    return both.with_columns(called=(pl.col("verdict") == "enriched").fill_null(False))


@pytest.mark.parametrize("run_seconds", [50_000, 1200], ids=["apart", "crowded"])
def test_natural_compounds_are_seldom_called_enriched(detect, run_seconds):
    table, truth = feature_table(5000, run_seconds=run_seconds, seed=11)
    both = judged(truth, detect(table))
    assert both["called"].mean() <= 0.01
    assert (both["verdict"] == "natural").mean() > 0.95
    assert (both["carbons"] / both["true_carbons"] - 1).abs().median() < 0.1


def test_one_molecule_in_twenty_with_three_or_more_13c_is_found(detect):
    table, truth = feature_table(5000, 0.5, run_seconds=50_000, seed=12)
    both = judged(truth, detect(table))
    assert both.filter(pl.col("label_over_floor") >= 5)["called"].mean() >= 0.95
    assert both.filter(heavy=0)["called"].mean() <= 0.01


@pytest.mark.parametrize(
    ("peaks", "label", "charge", "excess"),
    [
        (peaks_of(GLUTAMATE, [(5, 0.3)]), "13C", 1, "M+5 30%"),
        (peaks_of(GLUTAMATE, [(4, 0.05), (5, 0.95)]), "13C", 1, "M+1 9"),
        (peaks_of({"C": 12, "H": 15, "O": 2}, [(2, 0.25)]), "13C", 1, "M+2 2"),
        (peaks_of({"C": 40, "H": 62, "N": 8, "O": 12}, [(6, 0.2)], charge=2), "13C", 2, "M+6 1"),
        (peaks_of({"C": 10, "H": 14, "N": 5, "O": 4}, [(5, 0.4)], step=0.9970349), "15N", 1, "M+5 3"),
        (peaks_of({"C": 16, "H": 31, "O": 2}, [(4, 0.1)], step=1.0062767), "2H", 1, "M+4 8"),
    ],
    ids=["across a gap", "no M0", "as tall as chlorine", "charge 2", "15N", "2H"],
)
def test_kinds_of_label(detect, peaks, label, charge, excess):
    (row,) = detect(peaks, label).enriched.to_dicts()
    assert (row["verdict"], row["charge"], row["mz"]) == ("enriched", charge, approx(peaks["mz"].min(), abs=1e-4))
    assert excess in row["excess_peaks"]


@pytest.mark.parametrize("other", [{}, {"Cl": 1}, {"Br": 2}, {"S": 2}, {"Cl": 2, "S": 1}])
def test_heteroatoms_are_natural(detect, other):
    (row,) = detect(peaks_of({"C": 12, "H": 13, "N": 2, "O": 3} | other)).enriched.to_dicts()
    assert (row["verdict"], row["carbons"]) == ("natural", 12)


def test_a_lone_peak_is_undecided(detect):
    (row,) = detect("mz\trt_min\ts\n148.0604\t2\t1e6\n").enriched.to_dicts()
    assert (row["verdict"], row["p_value"], row["rt_seconds"]) == ("undecided", None, 120)


def test_the_least_enrichment_is_about_what_can_be_seen(detect):
    atoms = {"C": 15, "H": 23, "N": 2, "O": 5}
    row = detect(peaks_of(atoms)).enriched.row(0, named=True)

    def verdict_at(enrichment):
        pattern = isotide.pattern("C15H23N2O5", labels={"13C": enrichment})
        peaks = pl.DataFrame({"mz": pattern.mz, "rt_seconds": 9.0, "s": pattern.probability}).filter(pl.col("s") > 1e-4)
        return detect(peaks).enriched["verdict"][0]

    assert (verdict_at(row["least_enrichment"]), verdict_at(0.013)) == ("enriched", "natural")
    verdicts = [
        detect(peaks_of(atoms, [(3, times * row["least_fraction"])])).enriched["verdict"][0] for times in (1.5, 0.2)
    ]
    assert verdicts == ["enriched", "natural"]


def test_each_sample_is_judged_alone(detect):
    table, _ = feature_table(300, 0.3, samples=3)
    alone = detect(table.select("mz", "rtime", "sample2")).enriched
    assert detect(table).enriched.filter(sample="sample2").equals(alone)


@pytest.mark.parametrize(
    "text",
    [
        "row ID\trow m/z\trow retention time\ta.mzML Peak area\n"
        "1\t148.0604\t2\t7e6\n2\t149.0638\t2\t4e5\n3\t153.0772\t2\t3e6\n",
        "id\tmz\trt\trt_range:min\tdatafile:a.mzML:area\tdatafile:a.mzML:height\n"
        "1\t148.0604\t2\t1\t7e6\t1\n2\t149.0638\t2\t1\t4e5\t1\n3\t153.0772\t2\t1\t3e6\t1\n",
        "\tmzmed\tmzmin\tmzmax\trtmed\trtmin\trtmax\tnpeaks\tKO\ta.mzML\n"
        "F1\t148.0604\t1\t1\t120\t1\t1\t2\t1\t7e6\nF2\t149.0638\t1\t1\t120\t1\t1\t2\t2\t4e5\nF3\t153.0772\t1\t1\t120\t1\t1\t1\t1\t3e6\n",
        "sample\tname\tmz\trt_min\tM0\tM+1\tM+2\tM+3\tM+4\tM+5\na.mzML\tglu\t148.0604\t2\t7e6\t4e5\t6e4\t0\t0\t3e6\n",
        "compound\tmz\trt_min\tpeak\ta.mzML\nglu\t148.0604\t2\tM0\t7e6\nglu\t149.0638\t2\tM+1\t4e5\nglu\t153.0772\t2\tM+5\t3e6\n",
    ],
    ids=["MZmine 2", "MZmine 3", "XCMS", "wide patterns", "long patterns"],
)
def test_each_layout(detect, text):
    (row,) = detect(text).enriched.to_dicts()
    assert (row["sample"], row["mz"], row["rt_seconds"], row["verdict"]) == ("a.mzML", 148.0604, 120, "enriched")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mz\trtime\ts\n100\t5\t1\n101\t5\t-3\n", "line 3: s is negative"),
        ("mz\trtime\ts\n100\t5\t1\n101\t5\t2\n102\t5\tlots\n", "line 4: s is 'lots'"),
        ("mz\trtime\ts\n100\t5\t1\n\t5\t3\n", "line 3: the m/z is missing"),
        ("mz\ts\n100\t1\n", "no column of retention times"),
        ("mz\trt\ts\n100\t5\t1\n", "minutes or seconds"),
        ("mz\trtime\n100\t5\n", "no column of intensities"),
        ("a\tb\n1\t2\n", "no header with a column named mz"),
    ],
)
def test_bad_tables(detect, text, message):
    with pytest.raises(InputError, match=message):
        detect(text)


def test_unlabelled_yeast(reference):
    verdicts = isotide.detect(reference / "data/metabolites/features/yeast_neg.tsv").enriched["verdict"]
    assert (verdicts == "natural").sum() > 2000
    assert (verdicts == "enriched").sum() <= 0.03 * (verdicts != "undecided").sum()


def test_e_coli_with_and_without_13c(reference):
    called = isotide.detect(reference / "data/metabolites/features/ecoli_pos.tsv").enriched.filter(verdict="enriched")
    counts = dict(called["sample"].value_counts().rows())
    heavy = {name: count for name, count in counts.items() if name.startswith("13C")}
    assert set(called.filter((pl.col("mz") - 148.0606).abs() < 0.002)["sample"]) >= set(heavy) and len(heavy) == 3
    assert min(heavy.values()) >= 5 * max([1, *(count for name, count in counts.items() if name not in heavy)])


@pytest.mark.parametrize(("run", "verdict"), [("A11", "natural"), ("A41", "enriched")])
def test_pheophytin_from_the_run_alone(reference, run, verdict):
    found = isotide.detect(reference / f"data/metabolites/pheophytin/{run}.mzML.gz", "15N").enriched
    assert found.filter(np.abs(pl.col("mz") - 871.573) < 0.01)["verdict"].to_list() == [verdict]
