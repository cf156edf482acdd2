"""Hold BLAS to one thread while our code runs, whichever threads call it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


class _Limit:
    """MKL has a limit for each thread, and OpenBLAS one for the process, so both are set.

    The first caller sets the process's limit, and the last restores it.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers = 0
        self.shared = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        blas = _libraries()
        with self.lock:
            if not self.callers:
                _aside(lambda: self.shared.callback(blas.limit(limits=1).restore_original_limits))
            self.callers += 1
        try:
            with blas.limit(limits=1):
                yield
        finally:
            with self.lock:
                self.callers -= 1
                if not self.callers:
                    _aside(self.shared.close)


def _aside(change: Callable[[], object]) -> None:
    """Once a thread has set OpenBLAS's limit, threadpoolctl ignores all others while it lives."""
    thread = threading.Thread(target=change)
    thread.start()
    thread.join()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Numba calls SciPy's BLAS, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")


single_threaded_blas = _Limit()
