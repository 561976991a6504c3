"""Which of the scores that an open format lists by name is which."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import polars as pl

# In order of preference. Expectation values are better when lower. OpenMS names some by their accessions.
_EXPECTATIONS = (
    *("specevalue", "1002052", "expect", "expectationvalue", "1002257", "evalue"),
    *("pvalue", "exactpvalue", "omssa", "omssascore"),
)
_SCORES = (
    *("percolatorscore", "hyperscore", "xcorr", "xcorrscore", "ionscore", "ionsscore", "mvh", "10lgp"),
    *("peptidescore", "amandascore", "score", "psmscore", "mascot", "peptideshakerpsmscore"),
)
_Q_VALUES = (
    *("qvalue", "psmlevelqvalue", "percolatorqvalue", "targetdecoypsmqvalue", "fdr"),
    *("1001491", "1002354", "1002054", "peptideqvalue", "pepqvalue"),
    *("distinctpeptidelevelqvalue", "peptidesequencelevelqvalue"),
)
_ERRORS = ("pep", "percolatorpep", "posteriorerrorprobability", "psmlevellocalfdr", "1001493")
_PROBABILITIES = ("probability", "psmlevelprobability", "peptideprobability", "posteriorprobability")
_PERCENTAGES = ("peptideshakerpsmconfidence",)
_KINDS = (_EXPECTATIONS, _SCORES, _Q_VALUES, _ERRORS, _PROBABILITIES, _PERCENTAGES)


class Scores(NamedTuple):
    score: float | None
    probability: float | None
    q_value: float | None


@lru_cache(maxsize=1024)
def _kind(name: str) -> tuple[int, int] | None:
    """Its kind and its preference. Names count without the engine before a colon, and without case or punctuation."""
    key = re.sub(r"[\W_]", "", name.lower().rpartition(":")[2].removeprefix("andromeda"))
    if name.lower() == "sequest:probability":  # a score, despite its name
        return None
    return next(((kind, names.index(key)) for kind, names in enumerate(_KINDS) if key in names), None)


def read_scores(named: Mapping[str, str]) -> Scores:
    """The preferred score of each kind, with expectation values as ``-log10`` and error probabilities as ``1 - p``."""
    values: list[float | None] = [None] * len(_KINDS)
    preferences = [math.inf] * len(_KINDS)
    for name, text in named.items():
        if (found := _kind(name)) and found[1] < preferences[found[0]]:
            try:
                value = float(text)
            except ValueError:
                continue
            if math.isfinite(value):
                values[found[0]], preferences[found[0]] = value, found[1]
    expectation, score, q_value, error, probability, percentage = values
    probability = percentage / 100 if probability is None and percentage is not None else probability
    return Scores(
        score if expectation is None else -math.log10(max(expectation, 1e-300)),
        probability if error is None else max(1 - error, 0.0),
        q_value,
    )


def score_columns(names: Iterable[str], value: Callable[[str], pl.Expr]) -> dict[str, pl.Expr]:
    """As ``read_scores``, for many matches at once. ``value`` gives the column of a name."""
    known = sorted((found, name) for name in names if (found := _kind(name)))
    expectation, score, q_value, error, probability, percentage = (
        pl.coalesce(*(value(name) for (own, _), name in known if own == kind), pl.lit(None, pl.Float64))
        .fill_nan(None)
        .replace([math.inf, -math.inf], None)
        for kind in range(len(_KINDS))
    )
    return {
        "score": pl.coalesce(-expectation.clip(lower_bound=1e-300).log10(), score),
        "probability": pl.coalesce((1 - error).clip(lower_bound=0), probability, percentage / 100),
        "q_value": q_value,
    }
