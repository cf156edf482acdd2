"""Share the cores and the memory among the files of a batch and the pages of a stack."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

LARGE_PIXELS = 4_000_000  # from here on, an image has tiles enough to keep many cores busy
LARGE_AT_ONCE = 2  # one is denoised while the other is written and its successor read

_thread_limit: int | None = None


class Stopped(BaseException):
    """The batch was interrupted. Raised in its threads, to unwind them."""


class Postponed(BaseException):
    """A file proved larger than its budget takes, and is left for another."""


class Budget:
    """What the threads of one batch may use.

    There are more threads than cores, and only denoising counts against the cores, so reading
    and writing overlap with it. A file of over `largest` pixels is `Postponed`.
    """

    def __init__(self, threads: int, n_files: int, largest: float = math.inf) -> None:
        self.threads, self.n_files, self.largest = threads, n_files, largest
        self.stopped = threading.Event()
        self._cores = threading.Semaphore(threads)
        self._queue = threading.Lock()
        self._large = threading.Semaphore(LARGE_AT_ONCE)

    def check(self) -> None:
        if self.stopped.is_set():
            raise Stopped

    @contextmanager
    def cores(self, count: int) -> Iterator[None]:
        """Wait for so many cores, and hold them."""
        with self._queue:  # so that two threads never each hold half of what they need
            for _ in range(count):
                self._cores.acquire()
        try:
            self.check()
            yield
        finally:
            self._cores.release(count)

    @contextmanager
    def memory(self) -> Iterator[Callable[[int], None]]:
        """Yield a function of a file's pixel count, which waits until there is room for it."""
        with ExitStack() as held:
            large = False

            def reserve(n_pixels: int) -> None:
                nonlocal large
                if n_pixels > self.largest:
                    raise Postponed
                if n_pixels > LARGE_PIXELS and not large:
                    large = held.enter_context(self._large)
                self.check()

            yield reserve

    def split(self, n_pages: int, page_pixels: int) -> tuple[int, int]:
        """How many pages of a file to work on at once, and with how many cores each."""
        if page_pixels > LARGE_PIXELS:
            return LARGE_AT_ONCE, self.threads
        large = n_pages * page_pixels > LARGE_PIXELS
        share = self.threads if large else max(1, self.threads // self.n_files)
        return share + 1, max(1, share // n_pages)


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], width: int
) -> Iterator[Result]:
    """Like `map`, with up to `width` calls under way and no more results than that in memory.

    The threads are daemons, unlike an executor's, so Ctrl-C need not wait for a slow codec.
    """

    def call(item: Item, future: Future[Result]) -> None:
        try:
            future.set_result(function(item))
        except BaseException as error:
            future.set_exception(error)

    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(Future())
        threading.Thread(target=call, args=(item, pending[-1]), daemon=True).start()
        if len(pending) >= width:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def for_each(work: Callable[[Item], None], items: Sequence[Item], threads: int) -> Iterator[Item]:
    """Do the work on every item, on a pool of threads, and yield each in turn when it is done."""
    if threads == 1 or len(items) == 1:
        for item in items:
            work(item)
            yield item
        return
    pool = ThreadPoolExecutor(threads)
    try:
        for item, _ in zip(items, pool.map(work, items), strict=True):
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Make `usable_cores` answer `count` meanwhile, in the whole process. This is `--threads`."""
    global _thread_limit
    before, _thread_limit = _thread_limit, count
    try:
        yield
    finally:
        _thread_limit = before


def usable_cores() -> int:
    """Count the cores that this process may use, within its affinity and its container's quota."""
    if _thread_limit:
        return _thread_limit
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # No such control group, or a quota of "max".
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                return min(cores or 1, math.ceil(quota / period))
    return cores or 1
