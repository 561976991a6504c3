"""An XML file's bytes as UTF-8, whatever encoding it is in."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from isotide.errors import InputError, excerpt
from isotide.io.files import Tap, open_input

_CHUNK_BYTES = 1 << 20
_DECLARED = re.compile(rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
# By the byte-order mark, or else by how "<" is written. UTF-32 starts as UTF-16 does, so it comes first.
_WIDE = [
    (character.encode(name), name)
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    for character in "\ufeff<"
]


@contextmanager
def open_as_utf8(path: Path, tap: Tap | None = None) -> Iterator[IO[bytes]]:
    with open_input(path, tap) as file:
        encoding = _encoding(path, cast(io.BufferedReader, file).peek(1024))
        yield file if encoding == "utf-8" else io.BufferedReader(_Recoded(file, encoding))


def _encoding(path: Path, start: bytes) -> str:
    if wide := next((name for mark, name in _WIDE if start.startswith(mark)), None):
        return wide
    declared = found[1].decode() if (found := _DECLARED.match(start)) else "utf-8"
    try:
        # An editor that saves UTF-16 as UTF-8 leaves the declaration as it was.
        readable = b"<?xml".decode(declared, "replace") == "<?xml"
    except (LookupError, ValueError):
        raise InputError(f"{path}, line 1: the encoding {excerpt(declared)} is unknown. Save it as UTF-8.") from None
    return codecs.lookup(declared).name if readable else "utf-8"


class _Recoded(io.RawIOBase):
    def __init__(self, file: IO[bytes], encoding: str) -> None:
        self._file, self._waiting = file, memoryview(b"")
        # A bad character in a name does no harm, and one in a number or an array is an error there.
        self._decoder = codecs.getincrementaldecoder(encoding)("replace")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._waiting:
            chunk = self._file.read(_CHUNK_BYTES)
            self._waiting = memoryview(self._decoder.decode(chunk, not chunk).encode("utf-8", "replace"))
            if not chunk:
                break
        count = min(len(buffer), len(self._waiting))
        buffer[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        return count
