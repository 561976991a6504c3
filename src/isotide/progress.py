"""How a workflow says what it is doing."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

_Item = TypeVar("_Item")

# Called with the stage's name, the work done and the work in all. A total of 0 marks a remark and not a stage.
Progress = Callable[[str, int, int], None]

COMPILING = "The numerical code is being compiled for this computer. That happens once, and takes up to a minute."


def silent(stage: str, done: int, total: int) -> None:
    """Report nothing."""


def counting(items: Iterable[_Item], stage: str, total: int, progress: Progress) -> Iterator[_Item]:
    for done, item in enumerate(items, 1):
        yield item
        progress(stage, done, total)


def unless_failed(other_work: "Future[Any]", progress: Progress) -> Progress:
    """Raises the error of work that goes on beside, so that a long stage is not waited for in vain."""

    def report(stage: str, done: int, total: int) -> None:
        if other_work.done():
            other_work.result()
        progress(stage, done, total)

    return report
