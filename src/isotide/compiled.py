"""How kernels are compiled: once, cached on disk, and run without the interpreter's lock."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.compiler import Compiler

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
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(pipeline_class=_LinkedOnly, **options)(function))


class _LinkedOnly(Compiler):  # type: ignore[misc]
    """Leaves a function as LLVM code for its callers to link.

    Numba would optimise each function with all that it calls, and make machine code of it that nothing ever runs.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        library = context.codegen().create_library(function.__qualname__)
        if not all(hasattr(library, step) for step in ("_optimize_final_module", "_finalize_final_module")):
            return super().compile_extra(function)  # these steps are private, and a later Numba may rename them
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.library, flags.no_compile = library, True
        # Numba knows a function by its entry point, which must be a built-in method of its own.
        result = super().compile_extra(function)._replace(entry_point=[].clear)
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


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
