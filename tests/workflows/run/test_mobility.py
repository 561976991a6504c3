"""Time-of-flight runs that count ions over a chemical background, with and without ion mobility."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pytest import approx

import isotide
from isotide.records.scan import Scan
from isotide.simulation.mzml_writer import write_mzml
from isotide.simulation.run import draw_peptides, eluting
from isotide.simulation.settings import Simulation

SIMULATION = Simulation(
    enrichment=0.9, peptides=40, background=0, run_seconds=120.0, peak_width_seconds=7.0, absent_share=0
)
IONS_AT_APEX = 1500


def write_run(folder, simulation, kind, has_twins):
    """Each channel has a background. A twin has a peptide's masses and time, and the other fraction."""
    rng = np.random.default_rng(2)
    rows = [row | {"height": 1.0, "ion_mobility": rng.uniform(0.8, 1.2)} for row in draw_peptides(simulation, rng)]
    twins = [
        row | {"ion_mobility": 1.15 * row["ion_mobility"], "labelled_fraction": 1 - row["labelled_fraction"]}
        for row in rows
    ]
    parts = [(row["ion_mobility"], part) for row in rows + twins * has_twins for part in eluting(row, simulation)]
    scans = []
    for seconds in np.arange(0.5, simulation.run_seconds):
        mz, mobility = [], []
        for own, (peaks, shares, apex_seconds, width_seconds) in parts:
            level = 0.5 ** ((2 * (seconds - apex_seconds) / width_seconds) ** 2)
            is_near = abs(seconds - apex_seconds) < 35
            background = peaks[0] + 1.005 / round(1 / (peaks[1] - peaks[0])) * np.arange(-1, 12)
            counts = rng.poisson(IONS_AT_APEX * np.r_[level * shares, np.full(len(background), 0.01 * is_near)] / 5)
            mz.append(np.repeat(np.r_[peaks, background], counts) * rng.normal(1, 3e-6, counts.sum()))
            mobility.append(rng.normal(own, 0.006 * own, counts.sum()))
        mz, mobility = np.concatenate(mz), np.concatenate(mobility).astype(np.float32)
        scans.append(Scan(seconds, mz, np.full(len(mz), 50.0), ion_mobility=mobility if kind == "mobility" else None))
    write_mzml(folder / "run.mzML", scans, len(scans))
    return pl.DataFrame(rows)


def errors(folder, truth, columns, label="15N", **settings):
    truth.select("peptidoform", "charge", "protein", *columns, rt_seconds="match_seconds").write_csv(folder / "ids.csv")
    results = isotide.quantify(folder / "run.mzML", folder / "ids.csv", label, **settings)
    rows = results.peptides.filter(status="ok").join(truth, on="sequence")
    assert len(rows) >= 34
    return rows.with_columns(error=pl.col("unclipped_fraction") - pl.col("labelled_fraction_right"))


def test_the_stated_mobility_tells_a_peptide_from_its_twin(tmp_path):
    rows = errors(tmp_path, write_run(tmp_path, SIMULATION, "mobility", True), ["ion_mobility"])
    assert rows["error"].abs().max() < 0.05


def test_the_mobility_is_found_from_the_pattern(tmp_path):
    rows = errors(tmp_path, write_run(tmp_path, SIMULATION, "mobility", False), [])
    assert rows["ion_mobility"].to_numpy() == approx(rows["ion_mobility_right"].to_numpy(), rel=0.01)
    assert rows["error"].abs().max() < 0.05


@pytest.mark.parametrize("kind", ["mobility", "repeated m/z"])
def test_a_background_does_not_read_as_heavy_water(tmp_path, kind):
    truth = write_run(tmp_path, replace(SIMULATION, label="D2O", enrichment=0.046), kind, False)
    assert errors(tmp_path, truth, [], "D2O", enrichment=0.046)["error"].median() == approx(0, abs=0.02)


def test_transfers_carry_the_mobility(tmp_path):
    truth = write_run(tmp_path, SIMULATION, "mobility", True)
    ids = truth.select("peptidoform", "charge", "protein", "ion_mobility", rt_seconds="match_seconds")
    ids.write_csv(tmp_path / "all.csv")
    ids.head(20).write_csv(tmp_path / "some.csv")
    (tmp_path / "later.mzML").write_bytes((tmp_path / "run.mzML").read_bytes())
    (tmp_path / "samples.csv").write_text("run,ids,time_days\nrun.mzML,all.csv,1\nlater.mzML,some.csv,2\n")
    carried = (
        isotide.turnover(tmp_path / "samples.csv", "15N")
        .peptides.filter("transferred", status="ok")
        .join(truth, on="sequence")
    )
    assert len(carried) >= 15
    assert carried["ion_mobility"].to_numpy() == approx(carried["ion_mobility_right"].to_numpy(), rel=0.01)
