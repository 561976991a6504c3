from pathlib import Path

from pytest import approx

from isotide.io.inputs.pool_table import read_pool_table
from isotide.records.course import Sample


def test_each_subject_has_its_own_curve_and_a_misspelt_one_is_named(tmp_path):
    path, warnings = tmp_path / "water.csv", []
    rows = "24,0.01,P1\n24,0.012,P1\n96,0.02,P1\n96,0.03,Zoe\u0308\n48,0.02,P 1\n96,0.015,\n"
    path.write_text("time_h,enrichment,subject\n" + rows, encoding="utf-8")
    samples = [
        Sample(name=name, run=Path(name), identifications=(), time=4.0, replicate=name)
        for name in ("P1", "Zo\u00eb", "P3")
    ]
    first, second, other = (curve for _, curve in read_pool_table(path, samples, "days", 0.0001, warnings).values())
    assert first.time == approx([0, 1, 4])
    assert first.enrichment == approx([0.0001, 0.011, 0.02])
    assert (second.enrichment[-1], other.enrichment[-1]) == (0.03, 0.015)
    (warning,) = warnings
    assert "'P 1' match no run" in warning
