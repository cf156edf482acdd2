"""The `denoise` command as a process of its own, also started by `python -m denoise`."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

M_ARENA_MAX = -8  # of glibc's mallopt


def run() -> None:
    """Make the settings that only the owner of a process may, and run the command."""
    # We never use its threads, which would otherwise start and spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching Numba's many objects for garbage took a third of a short run, mostly on leaving.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # glibc gives threads heaps of their own, and each keeps what a tile freed: half as much memory
    # again, on a long recording.
    if sys.platform == "linux":
        with suppress(AttributeError):  # musl has no mallopt
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)

    try:
        from denoise.cli import main

        main()
    except KeyboardInterrupt:  # while modules load; after that, the command answers it
        sys.exit(130)


if __name__ == "__main__":
    run()
