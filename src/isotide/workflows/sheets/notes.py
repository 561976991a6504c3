"""What a guess says of itself."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_LISTED = 5


@dataclass
class Notes:
    guessed: list[str] = field(default_factory=list)
    """What was filled in, and from what."""
    doubts: list[str] = field(default_factory=list)
    """What was left empty or out, and what the user should do."""


def listed(texts: Iterable[str]) -> str:
    """
    >>> listed(["d0", "d3", "d0", "d7"])
    'd0, d3 and d7'
    """
    unique = list(dict.fromkeys(texts))
    if len(unique) > _MOST_LISTED + 1:
        unique[_MOST_LISTED:] = [f"{len(unique) - _MOST_LISTED} more"]
    return " and ".join(filter(None, [", ".join(unique[:-1]), *unique[-1:]]))
