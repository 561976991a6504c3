"""Where caches go when neither the installation nor the home folder can be written, as in a container."""

import os
import stat
import sys
import tempfile
from pathlib import Path


def spare_cache(name: str) -> Path | None:
    """A lasting folder among the temporary files, or None if there can be none that is this user's alone."""
    try:
        if sys.platform == "win32":  # each user has temporary files of their own there
            root = Path(tempfile.gettempdir(), "isotide-cache")
        else:
            root = Path(tempfile.gettempdir(), f"isotide-cache-{os.getuid()}")
            root.mkdir(mode=0o700, exist_ok=True)
            found = root.lstat()
            # A cache holds code that will be run, so one that another user could have filled will not do.
            if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
                return None
        (root / name).mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return root / name


def place_matplotlib_cache() -> None:
    """With no home to write to, Matplotlib would warn and list the fonts anew each time."""
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user who has none)
    if "MPLCONFIGDIR" not in os.environ and not os.access(home, os.W_OK) and (folder := spare_cache("matplotlib")):
        os.environ["MPLCONFIGDIR"] = str(folder)
