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


@pytest.mark.parametrize("page", ["docs/calculator.md", "docs/chemistry.md"])
def test_examples(page):
    failed, attempted = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "results",
            [
                *STATUSES,
                *RATE_STATUSES,
                *(column for table in TABLES.values() for column in table if not column.endswith("_high")),
            ],
        ),
        ("quantify", [each.name for each in fields(Settings)]),
        ("turnover", [each.name for each in fields(CourseSettings)]),
        ("simulate", [each.name for each in fields(Simulation)]),
    ],
)
def test_every_status_column_and_setting_is_described(page, names):
    assert set(names) <= set(re.findall(r"`(\w+)`", (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")))
