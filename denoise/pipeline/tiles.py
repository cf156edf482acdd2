"""Cut a plane into tiles, and work through them on a pool of threads."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Margins add about a tenth to a tile of this side, and one takes well under a second, so Ctrl-C
# answers promptly. The grid never depends on the thread count, so neither do the output's bytes.
TILE = 512

Box = tuple[slice, slice]


def cut(rows: slice, columns: slice) -> list[Box]:
    """Return the tiles that cover a region, from its top left corner."""
    return [
        (slice(y, min(y + TILE, rows.stop)), slice(x, min(x + TILE, columns.stop)))
        for y in range(rows.start, rows.stop, TILE)
        for x in range(columns.start, columns.stop, TILE)
    ]


def window(plane: NDArray[Any], box: Box, margin: int, multiple: int) -> NDArray[Any]:
    """Return a tile and its margin, mirrored beyond the plane, its sides rounded up."""
    inside, padding = [], []
    for span, length in zip(box, plane.shape, strict=False):
        start = span.start - margin
        stop = start + math.ceil((span.stop + margin - start) / multiple) * multiple
        inside.append(slice(max(start, 0), min(stop, length)))
        padding.append((max(-start, 0), max(stop - length, 0)))
    return np.pad(plane[tuple(inside)], [*padding, (0, 0)], "symmetric")


def for_each(work: Callable[[Box], None], boxes: Sequence[Box], threads: int) -> Iterator[Box]:
    """Do the work on every tile, and yield each when it is done."""
    if threads == 1 or len(boxes) == 1:
        for box in boxes:
            work(box)
            yield box
        return
    pool = ThreadPoolExecutor(threads)
    try:
        for box, _ in zip(boxes, pool.map(work, boxes), strict=True):
            yield box
    finally:
        pool.shutdown(cancel_futures=True)


def usable_cores() -> int:
    """Count the cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # No such control group, or a quota of "max".
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                return min(cores or 1, math.ceil(quota / period))
    return cores or 1
