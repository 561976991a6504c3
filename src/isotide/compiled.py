"""How kernels are compiled: once, cached on disk, and run without the interpreter's lock."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from isotide.spare_cache import spare_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KERNEL_PACKAGES = ("theory", "records", "signal", "inference")
_NEWEST_SOURCE = max(
    path.stat().st_mtime for name in _KERNEL_PACKAGES for path in (Path(__file__).parent / name).rglob("*.py")
)
_checked_caches: set[str] = set()

# Numba compiles a kernel once more for each literal integer that it is called with, unless that is passed through this.
any_int = cast(Callable[[int], int], np.int64)


def kernel(function: _Function) -> _Function:
    """Compile a function on plain arrays when it is first called."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if hasattr(compiled, "stats") and _enable_cache(compiled):  # there are no stats under NUMBA_DISABLE_JIT
        _drop_stale_cache(compiled.stats.cache_path)
        _let_saving_fail(compiled)
    return cast(_Function, compiled)


def inner_kernel(function: _Function) -> _Function:
    """One that only other kernels call. With no way in from Python and no cache of its own, it compiles faster."""
    return cast(_Function, numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def inlined_kernel(function: _Function) -> _Function:
    """A long step with one caller. Each real level of calls has all that lies below it optimised again."""
    return cast(_Function, numba.njit(error_model="numpy", inline="always")(function))


def _enable_cache(compiled: Any) -> bool:
    """Where Numba would put it, or else among the temporary files. With none, each process compiles for itself."""
    with suppress(RuntimeError):  # Numba finds no folder that it can write
        compiled.enable_caching()
        return True
    if folder := spare_cache("numba"):
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):
                compiled.enable_caching()
                return True
        finally:
            numba.config.CACHE_DIR = usual
    return False


def _let_saving_fail(compiled: Any) -> None:
    """A full disk under the cache must not stop work whose results go elsewhere. Numba has no setting for that."""
    save = compiled._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            # The index is written first, and must not be left to point at older code.
            for index in Path(compiled.stats.cache_path).glob(f"*.{compiled.__name__}-*.nbi"):
                with suppress(OSError):
                    index.unlink()

    compiled._cache.save_overload = save_if_possible


def _drop_stale_cache(folder: str) -> None:
    # Numba notices a change to a kernel's own file, but not to the files of the kernels that it calls.
    if folder in _checked_caches:
        return
    _checked_caches.add(folder)
    for index in Path(folder).glob("*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < _NEWEST_SOURCE:
                index.unlink()


@contextmanager
def when_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify`` once if a kernel has to be compiled, and not if all are loaded from the cache."""
    collecting = gc.isenabled()

    class Listener(event.Listener):  # type: ignore[misc]
        notified, depth = False, 0

        def on_start(self, _: object) -> None:
            if not self.notified:
                self.notified = True
                notify()
            # The compiler makes millions of objects, and collecting them as it goes takes a sixth of its time.
            self.depth += 1
            gc.disable()

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if collecting and not self.depth:
                gc.enable()

    with event.install_listener("numba:compile", Listener()):
        yield
