"""A `map` over forked processes, which start at once and never outlive their parent."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

from denoise.errors import DenoiseError
from denoise.running.threads import Item, Result

# Windows cannot fork, and macOS's libraries do not survive it. The processes talk through /dev/shm.
CAN_FORK = sys.platform == "linux" and os.access("/dev/shm", os.W_OK)


def map_forked(
    function: Callable[[Item], Result], items: Sequence[Item], n_processes: int
) -> Generator[Result, None, None]:
    """Yield the results in order. When the caller stops, so do the processes, wherever they are."""
    strangers = set(multiprocessing.active_children())
    with ProcessPoolExecutor(n_processes, multiprocessing.get_context("fork"), _start) as pool:
        try:
            futures = [pool.submit(function, item) for item in items][::-1]
            while futures:
                yield futures.pop().result()
        except BrokenProcessPool as error:
            raise DenoiseError(
                "A worker process was killed, perhaps for want of memory. "
                "Run again with --skip-existing and fewer --threads."
            ) from error
        except BaseException:
            for process in set(multiprocessing.active_children()) - strangers:
                process.kill()
            raise


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
