"""Hold BLAS to one thread while our code runs, whichever threads call it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import OpenBLASController, ThreadpoolController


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
    """Change the process's limit from a thread that ends at once.

    From version 3.8, threadpoolctl gives OpenBLAS to the first thread that limits it, and ignores
    all others while that one lives. It may be our caller, who takes it back with its next change.
    """
    if release := getattr(OpenBLASController, "clear_controlling_thread", None):
        release(force=True)
    thread = threading.Thread(target=change)
    thread.start()
    thread.join()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Numba calls SciPy's BLAS, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")


single_threaded_blas = _Limit()
