"""How a workflow says what it is doing."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")

# Called with the stage's name, the work done and the work in all. A total of 0 marks a remark and not a stage.
Progress = Callable[[str, int, int], None]

COMPILING = "Compiling the numerical kernels. This happens once, and takes under a minute."


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def counting(items: Iterable[_Item], stage: str, total: int, progress: Progress) -> Iterator[_Item]:
    for done, item in enumerate(items, 1):
        yield item
        progress(stage, done, total)
