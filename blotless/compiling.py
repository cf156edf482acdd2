"""The one place where Numba's flags are set."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


class _ForgivingCache(FunctionCache):
    """Numba's cache, but one that is damaged or cannot be written only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # so that what is compiled now can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be flushed
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile a serial function that releases the GIL, and cache it on disk where possible.

    Kernels are serial because Numba's own thread pools abort when they are entered from several
    threads or from a forked process.
    """
    compiled: Any = njit(nogil=True, error_model="numpy", fastmath=FAST_MATH)(function)
    with suppress(RuntimeError, OSError):  # Numba found no writable folder for its cache.
        compiled._cache = _ForgivingCache(function)  # what cache=True does with its own class
    return cast(Function, compiled)
