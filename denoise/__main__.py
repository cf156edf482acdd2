"""The `denoise` command as a process of its own, also started by `python -m denoise`."""

import atexit
import gc
import os
import sys


def run() -> None:
    """Make the settings that only the owner of a process may, and run the command."""
    # We never use its threads, which would otherwise start and spin on every core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching Numba's many objects for garbage took a third of a short run, mostly on leaving.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)

    try:
        from denoise.cli import main

        main()
    except KeyboardInterrupt:  # while modules load; after that, the command answers it
        sys.exit(130)


if __name__ == "__main__":
    run()
