import doctest
import re
from dataclasses import fields
from pathlib import Path

import pytest

from isotide.records.columns import TABLES
from isotide.records.course import RATE_STATUSES, CourseSettings
from isotide.records.settings import Settings
from isotide.records.simulation import Simulation
from isotide.records.status import STATUSES

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["calculator", "chemistry", "spectra"])
def test_examples(page):
    failed, attempted = doctest.testfile(str(ROOT / f"docs/{page}.md"), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed


def columns(*tables):
    return [column for table in tables for column in TABLES[table] if not column.endswith("_high")]


DESCRIBED = {
    "results": [*STATUSES, *RATE_STATUSES, *columns(*list(TABLES)[: list(TABLES).index("exchange")])],
    "detect": columns("enriched", "clusters"),
    "spectra": columns("exchange", "populations", "envelopes"),
    "correct": columns("corrected"),
    "quantify": [each.name for each in fields(Settings)],
    "turnover": [each.name for each in fields(CourseSettings)],
    "simulate": [each.name for each in fields(Simulation)],
}


@pytest.mark.parametrize("page", DESCRIBED)
def test_every_status_column_and_setting_is_described(page):
    assert set(DESCRIBED[page]) <= set(re.findall(r"`(\w+)`", (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")))
