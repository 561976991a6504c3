"""Large tab-separated files, read line by line so that a row that is cut short or damaged shows."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from isotide.errors import InputError
from isotide.io.files import open_input

_AGAIN = "Copy or export the file again."
_BLOCK_BYTES = 32 << 20


def read_lines(path: Path) -> tuple[pl.DataFrame, bool]:
    """The columns ``number`` and ``line``, and whether the last line has an end."""
    blocks = list(line_blocks(path))
    return pl.concat(lines for lines, _ in blocks), blocks[-1][1]


def line_blocks(path: Path) -> Iterator[tuple[pl.DataFrame, bool]]:
    """As ``read_lines``, a part at a time. The last part is never much shorter than the others."""
    with open_input(path) as file:
        data, first = file.read(_BLOCK_BYTES) + file.readline(), 1
        while data:
            following = file.read(_BLOCK_BYTES) + file.readline()
            if len(following) < _BLOCK_BYTES:
                data, following = data + following, b""
            if (at := data.find(b"\0")) >= 0:  # as an interrupted copy leaves
                line = data.count(b"\n", 0, at) + first
                raise InputError(f"{path}, line {line}: there are bytes that are not text. {_AGAIN}")
            lines = pl.read_csv(
                _as_utf8(data),
                has_header=False,
                separator="\0",
                quote_char=None,
                schema={"line": pl.String},
            )
            yield lines.with_row_index("number", first), data.endswith((b"\n", b"\r"))
            data, first = following, first + len(lines)


def _as_utf8(data: bytes) -> bytes:
    """Engines on Windows write file names in its own code page."""
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            return data.decode("cp1252", "replace").encode()
    return data


def split_cells(
    path: Path,
    rows: pl.DataFrame,
    has_end: bool,
    headers: Sequence[str],
    wanted: dict[str, int],
    runs_on: int | None = None,
) -> tuple[pl.DataFrame, tuple[str, ...]]:
    """The ``wanted`` columns and ``place_``, and any warnings. The column ``runs_on`` takes any surplus cells."""
    width = max(at for at, name in enumerate(headers, 1) if name.strip())
    # Lazy queries use all cores.
    counts = rows.lazy().select(pl.col("line").str.count_matches("\t", literal=True) + 1).collect().to_series()
    # Writers may leave out empty cells at the end of a row, but then not in the last row alone.
    is_short = counts <= width // 2
    if len(rows) and counts[-1] < min([width, *counts.head(-1).unique()]) - 2 * has_end:
        is_short[-1] = True
    for number in rows["number"].filter(is_short).head(1):
        raise InputError(f"{path}, line {number}: the row is cut short. {_AGAIN}")
    long = rows.filter((counts > width) & (runs_on is None))
    for number in long.filter(pl.col("line").str.strip_chars_end().str.count_matches("\t") >= width)["number"].head(1):
        raise InputError(f"{path}, line {number}: the row has more cells than the {width} headers. {_AGAIN}")
    warnings = () if has_end or rows.is_empty() else (_check_last_cell(path, rows),)
    cells = pl.col("line").str.splitn("\t", max(wanted.values()) + 2)
    if runs_on is not None:
        after = width - 1 - runs_on
        line = pl.col("line").str.replace(rf"(?:\t[^\t]*){{{after}}}$", "") if after else pl.col("line")
        cells = line.str.splitn("\t", runs_on + 1)
    columns = {key: pl.col("cells").struct.field(f"field_{at}") for key, at in wanted.items()}
    split = rows.lazy().select("number", cells=cells).select(place_=pl.format("line {}", "number"), **columns)
    return split.collect(), warnings


def _check_last_cell(path: Path, rows: pl.DataFrame) -> str:
    """Engines end every line. One with no end is cut off if its last cell is only the start of another row's."""
    number, line = rows.row(-1)
    last, others = line.rpartition("\t")[2], rows["line"].head(-1).str.extract(r"\t([^\t]*)$")
    if not (others == last).any() and others.str.starts_with(last).any():
        raise InputError(f"{path}, line {number}: the row is cut short. {_AGAIN} If it is whole, end the line.")
    return f"{path.name}, line {number}: the last line has no end. Check that the file is not cut off."
