"""Which of the scores that an open format lists by name is which."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

# In order of preference. Expectation values are better when lower.
_EXPECTATIONS = ("specevalue", "expect", "expectationvalue", "evalue", "pvalue", "omssa", "omssascore")
_SCORES = (
    "percolatorscore",
    "hyperscore",
    "xcorr",
    "ionscore",
    "mvh",
    "10lgp",
    "peptidescore",
    "amandascore",
    "score",
    "psmscore",
    "mascot",
)
_Q_VALUES = ("qvalue", "psmlevelqvalue", "percolatorqvalue", "fdr", "1001491", "1002354", "1002054")
_ERRORS = ("pep", "posteriorerrorprobability", "psmlevellocalfdr", "1001493")
_PROBABILITIES = ("probability", "psmlevelprobability", "peptideprobability", "posteriorprobability")


class Scores(NamedTuple):
    score: float | None
    probability: float | None
    q_value: float | None


def read_scores(named: Mapping[str, str]) -> Scores:
    """Names count without the engine that stands before a colon, and without case or punctuation."""
    values: dict[str, float] = {}
    for name, text in named.items():
        try:
            value = float(text)
        except ValueError:
            continue
        if math.isfinite(value):
            values.setdefault(re.sub(r"[\W_]", "", name.lower().rpartition(":")[2].removeprefix("andromeda")), value)

    def first(names: tuple[str, ...]) -> float | None:
        return next((values[name] for name in names if name in values), None)

    expectation, error = first(_EXPECTATIONS), first(_ERRORS)
    return Scores(
        first(_SCORES) if expectation is None else -math.log10(max(expectation, 1e-300)),
        first(_PROBABILITIES) if error is None else max(1 - error, 0.0),
        first(_Q_VALUES),
    )
