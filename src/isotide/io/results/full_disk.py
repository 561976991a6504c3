"""A full disk, told from the other ways in which writing fails."""

import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PLENTY_BYTES = 2**30


class FullDiskError(OSError):
    """Its message names the folder, which the system's own does not."""


def is_full_disk(error: BaseException) -> bool:
    return isinstance(error, FullDiskError) or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def naming_full_disk(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, FullDiskError) or not is_full_disk(error):
            raise
        message = f"{folder}: the disk is full, or your quota is. Free some space, or choose another folder."
        with suppress(OSError):
            # A large run's scans wait among the temporary files, which may be on another disk.
            if shutil.disk_usage(next(filter(Path.exists, (folder, *folder.absolute().parents)))).free > _PLENTY_BYTES:
                message += f" If there is room, the full one is that of {tempfile.gettempdir()}: set TMPDIR to another."
        raise FullDiskError(message) from None
