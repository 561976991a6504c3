import os
from pathlib import Path

import pytest
from hypothesis import settings

import isotide

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder with the public measurements (data/) and the independent simulator (yardstick/)."""
    folder = Path(os.environ.get("ISOTIDE_REFERENCE_DATA") or Path(__file__).parents[2] / "shared")
    if not (folder / "data").is_dir():
        reason = f"no reference data in {folder}; set ISOTIDE_REFERENCE_DATA"
        (pytest.fail if os.environ.get("ISOTIDE_REQUIRE_REFERENCE_DATA") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A simulated 15N run of 40 peptides: its mzML, its table of targets and its truth."""
    folder = tmp_path_factory.mktemp("small") / "data"
    truth = isotide.simulate(folder, peptides=40, run_seconds=240, absent_share=0)
    return folder / "simulated.mzML", folder / "ids.tsv", truth
