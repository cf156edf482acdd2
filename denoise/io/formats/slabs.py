"""Read and write an array on disk page by page, whatever the order of its axes or its chunks.

Pages that are stored among each other are read and written together, as a slab.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from denoise.io.faults import blaming
from denoise.io.image import Image, Stream, page_last
from denoise.io.limits import Admit, check_parts, count_pixels

SLAB_BYTES = 1 << 27  # Two are held for reading, and one for writing.


class Stored(Protocol):
    """An array that is indexed by a slice on each axis. Without `chunks`, it is in C order."""

    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...] | None

    def __getitem__(self, region: tuple[slice, ...]) -> NDArray: ...
    def __setitem__(self, region: tuple[slice, ...], values: NDArray) -> None: ...


def streamed(array: Stored, axes: str, name: object, admit: Admit, **fields: Any) -> Image:
    """Describe an array whose `axes` are in stored order. `name` is its file's, for errors."""
    slabs, lock, dtype = _Slabs(array, axes), threading.Lock(), array.dtype.newbyteorder("=")
    admit(count_pixels(slabs.page_shape, "YXS"[: len(slabs.page_shape)]) * all(array.shape))
    admit(math.prod(array.chunks or ()))
    check_parts(math.prod(slabs.stack_shape), "planes")

    @lru_cache(maxsize=2)
    def read(first: int) -> NDArray:
        return array[slabs.region(first)].transpose(slabs.order)

    def load(index: int) -> NDArray:
        with blaming(name), lock:
            slab = read(first := slabs.first_of(index))
        place = np.unravel_index(index - first, slab.shape[: len(slabs.stack_shape)])
        return slab[place].astype(dtype, order="C")

    pixels = Stream((*slabs.stack_shape, *slabs.page_shape), dtype, load)
    return Image(pixels, "".join(axes[i] for i in slabs.order), stored_axes=axes, **fields)


def fill(array: Stored, axes: str, pages: Iterator[NDArray]) -> None:
    """Undo `streamed`."""
    slabs, first = _Slabs(array, axes), 0
    while first < math.prod(slabs.stack_shape):
        region = slabs.region(first)
        slab = np.empty([part.stop - part.start for part in region], array.dtype)
        by_page = slab.transpose(slabs.order)
        places = list(np.ndindex(by_page.shape[: len(slabs.stack_shape)]))
        for place, page in zip(places, islice(pages, len(places)), strict=True):
            by_page[place] = page.reshape(slabs.page_shape)
        array[region] = slab
        first += len(places)


class _Slabs:
    """Cuts an array into boxes of consecutive pages, as deep as its chunks if there is room."""

    def __init__(self, array: Stored, axes: str) -> None:
        self.shape, self.order = array.shape, page_last(axes)
        self.stack = [axis for axis in self.order if axes[axis] not in "YXS"]
        self.stack_shape = tuple(self.shape[axis] for axis in self.stack)
        self.page_shape = tuple(self.shape[axis] for axis in self.order[len(self.stack) :])
        outer = min(axes.index("Y"), axes.index("X"))
        chunks = array.chunks or [1 if axis < outer else n for axis, n in enumerate(self.shape)]
        room = SLAB_BYTES // max(1, math.prod(self.page_shape) * array.dtype.itemsize)
        self.depths: list[int] = []
        for place, axis in enumerate(self.stack):
            fitting = room // max(1, math.prod(self.stack_shape[place + 1 :]))
            is_whole = any(depth > 1 for depth in self.depths)
            self.depths.append(self.shape[axis] if is_whole else max(1, min(chunks[axis], fitting)))

    def first_of(self, page: int) -> int:
        """The first page of the slab that holds a page."""
        if not self.stack:
            return 0
        place = np.array(np.unravel_index(page, self.stack_shape))
        return int(np.ravel_multi_index(tuple(place - place % self.depths), self.stack_shape))

    def region(self, first: int) -> tuple[slice, ...]:
        region = [slice(0, size) for size in self.shape]
        starts = np.unravel_index(first, self.stack_shape)
        for axis, start, depth in zip(self.stack, starts, self.depths, strict=True):
            region[axis] = slice(int(start), min(int(start) + depth, self.shape[axis]))
        return tuple(region)
