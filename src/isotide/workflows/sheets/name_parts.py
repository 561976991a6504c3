"""The parts of one run's name, and what each looks like on its own."""

import re
from collections.abc import Collection
from typing import Literal, NamedTuple

Kind = Literal["time", "unlabelled", "replicate", "fraction", "injection", "ignored", "number", "letter", "word"]


class Part(NamedTuple):
    kind: Kind
    text: str
    value: str = ""
    """A time's number, or the name of a replicate, fraction or injection."""
    unit: str | None = None


_UNITS = {
    "seconds": "secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "weeks": "w|wks?|weeks?",
}
_UNIT, _NUMBER = "|".join(_UNITS.values()), r"\d+(?:[.,p]\d+)?"
_TIMES = (
    rf"(?:t|tp|time)?(?P<number>{_NUMBER})_?(?P<unit>{_UNIT})",
    rf"(?P<unit>{_UNIT})_?(?P<number>{_NUMBER})",
    rf"(?:t|tp|time|timepoint)_?(?P<number>{_NUMBER})(?P<unit>)",
)
_REPLICATE = "rep|repl|replicate|biorep|br|mouse|rat|animal|subject|subj|donor|patient"
_FRACTION, _INJECTION = "fr|frac|fraction|fx", "inj|injection|run|tr|tech|techrep"
_NUMBERED: dict[Kind, str] = {
    "replicate": rf"(?:r|n|(?:{_REPLICATE})_?)(\d+)|(?:rep|replicate)_?([a-h])",
    "fraction": rf"(?:f|(?:{_FRACTION})_?)(\d+)",
    "injection": rf"(?:{_INJECTION})_?(\d+)",
}
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATES_AND_POSITIONS = re.compile(
    r"(?<![a-z\d])(?:20\d\d([-_.]?)[01]\d\1[0-3]\d(?:t\d{4,6})?|[0-3]?\d([-_.])[0-3]?\d\2(?:20\d\d)"
    rf"|\d{{1,4}}(?:{_MONTH})[a-z]*\d{{0,4}}|(?:{_MONTH})\d{{2,4}}"
    # Bruker's software ends a name with the vial, a count and a running number.
    r"|(?:slot\d+-\d+|s\d-[a-h]\d+|[rgb][a-h]\d+)_\d+_\d+$)(?![a-z\d])",
    re.IGNORECASE,
)
_IGNORED = (
    r"\d{4,}|\d+(?:ng|ul)|(?:sn|fsn|ma)\d{4,}|(?:slot|vial|pos|batch|plate)\d+"
    r"|(?:qe|qex|qexactive|qehf|qehfx|qeplus|hfx|lumos|fusion|eclipse|exploris|expl|astral|velos|orbi|orbitrap|ltq"
    r"|timstof|ttof|qtof|nlc|evosep)\d*"
)
_UNLABELLED = r"(?:un|non?)_?label(?:l?ed)?|unlab"
# Where a name runs two parts together, as in day3rep2, WTd3 and liverDay7.
_SEAMS = re.compile(
    r"(?i:(?<=\d)(?=(?:rep|day|week)\d)|(?<=\d[hd])(?=(?:r|rep)\d)|(?<=[a-z])(?=(?:day|week)\d))|(?<=[a-z])(?=Rep\d)"
    r"|(?i:(?:(?<=wt)|(?<=ko)|(?<=ctrl)|(?<=control))(?=[dt]\d|rep\d|\d+(?:h|d|min)))"
    r"|(?i:(?:(?<=[dty]\d)|(?<=[dty]\d\d))(?=r\d))"
)
_START, _END = r"(?<![^\W_])", r"(?![^\W_]|\.\d)"
_SPELT = "mins?|minutes|h|hrs?|hours?|days?|wks?|weeks?"
# Words that stand apart from their number, as in rep_2 and day-3, are tried before the single words.
_WORDS = re.compile(
    rf"{_START}(?:(?:{_REPLICATE}|{_FRACTION}|{_INJECTION}|time|timepoint)[-_ ]\d+|(?:rep|replicate)[-_ ][a-h]"
    rf"|(?:day|week|wk)[-_ ]{_NUMBER}|{_NUMBER}[-_ ](?!(?:day|week|wk)[-_ ]\d)(?-i:{_SPELT})|(?:un|non?)[-_ ]label\w*?"
    rf"){_END}|(?:[^\W_]|\+|(?<=\d)[.,](?=\d))+",
    re.IGNORECASE,
)


def parts_of(name: str) -> list[Part]:
    """Without the dates.

    >>> [(part.kind, part.text) for part in parts_of("2024-03-12_WT_T12h_B")]
    [('word', 'WT'), ('time', 'T12h'), ('letter', 'B')]
    """
    return [_part(text) for text in _WORDS.findall(_SEAMS.sub("_", _DATES_AND_POSITIONS.sub("_", name)))]


def _part(text: str) -> Part:
    plain = re.sub("[- ]", "_", text.lower())
    if re.fullmatch(_IGNORED, plain):
        return Part("ignored", text)
    if re.fullmatch(_UNLABELLED, plain):
        return Part("unlabelled", text)
    for pattern in _TIMES:
        # A longer number is a cell line's or a strain's, as in W303 and H1299.
        if (found := re.fullmatch(pattern, plain)) and not re.fullmatch(r"[hw][1-9]\d{2,}|\D+\d{4,}|t47d", plain):
            unit = next((unit for unit, words in _UNITS.items() if re.fullmatch(words, found["unit"])), None)
            return Part("time", text, re.sub("[,p]", ".", found["number"]), unit)
    for kind, pattern in _NUMBERED.items():
        if found := re.fullmatch(pattern, plain):
            name = found[found.lastindex or 1]
            return Part(kind, text, str(int(name)) if name.isdecimal() else name.upper())
    if plain.isdecimal():
        return Part("number", text, str(int(plain)))
    return Part("letter", text, text.upper()) if re.fullmatch("[a-z]", plain) else Part("word", text)


def counts_from_one(values: Collection[str]) -> bool:
    """Whether they are 1, 2, 3 or A, B, C, with no gap."""
    numbers = {ord(value) - ord("A") + 1 if value.isalpha() else float(value) for value in values}
    return numbers == set(range(1, len(numbers) + 1))
