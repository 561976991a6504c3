"""Progress on standard error, and tables on standard output."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_MOST_BARS = 7


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[Callable[[str, int, int], None]]:
    """Bars in a terminal; elsewhere, as in a log file, a line as each stage starts."""
    seen: set[str] = set()

    def print_once(stage: str, done: int, total: int) -> None:
        if stage not in seen and not quiet:
            seen.add(stage)
            print(f"{stage}..." if total else stage, file=sys.stderr, flush=True)

    if quiet or not sys.stderr.isatty():
        yield print_once
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
        tasks: dict[str, TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if not total:
                print_once(stage, done, total)
                return
            if stage not in tasks:
                # With many runs, finished bars would push the current one off the screen.
                for old in [task for task in bars.tasks[:-_MOST_BARS] if task.finished]:
                    bars.update(old.id, visible=False)
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


def print_table(headers: Sequence[str], rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> None:
    """Columns are aligned right, but for those in ``left``. No cell is ever shortened to fit the terminal."""
    widths = [max(map(len, column)) for column in zip(headers, *rows, strict=True)]
    for row in (headers, ["-" * width if name else "" for name, width in zip(headers, widths, strict=True)], *rows):
        cells = (cell.ljust(widths[at]) if at in left else cell.rjust(widths[at]) for at, cell in enumerate(row))
        print("  ".join(cells).rstrip())


def bar(share: float, width: int = 30) -> str:
    block = "█" if (sys.stdout.encoding or "").lower().startswith("utf") else "#"
    return block * round(share * width)
