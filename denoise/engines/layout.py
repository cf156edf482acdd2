"""A flat order for a block's pixels, in which its patches are a matrix without being copied.

Pixels are sorted by their channel and their place in a stride × stride cell, and each sort is laid
out flat. One value of many neighbouring patches is then one run of memory. Patches that hang over
a plane's right or lower edge wrap around, which spoils only the margin. None leaves the stack.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from denoise.engines.products import STEP, Array


class Patch(NamedTuple):
    """The shape of a patch, whose values run in this order."""

    planes: int
    rows: int
    columns: int
    channels: int


class Layout:
    """The order for blocks of one (D, H, W, C) `shape`.

    Value v of patch p is at `starts[v] + p`. `share` is one over the number of patches on a pixel.
    """

    def __init__(self, shape: tuple[int, ...], patch: Patch, stride: int) -> None:
        depth, height, width, channels = self.shape = shape
        rows, columns = -(-height // stride), -(-width // stride)
        self._cells = (depth, rows, stride, columns, stride, channels)
        self._filled = depth * rows * columns
        self.n_patches = (depth - patch.planes + 1) * rows * columns

        z, y, x, channel = np.indices(patch).reshape(4, -1)
        offsets = (z * rows + y // stride) * columns + x // stride
        self._length = self.n_patches + int(offsets.max()) + STEP
        sort = (y % stride * stride + x % stride) * channels + channel
        self.starts = sort * self._length + offsets

        along_stack = np.convolve(np.ones(depth - patch.planes + 1), np.ones(patch.planes))
        by_place = np.resize(along_stack.repeat(rows * columns), self._length)
        by_sort = np.bincount(sort) / patch.planes
        self.share = (1 / np.outer(by_sort, by_place)).astype(np.float32).ravel()

    def flatten(self, block: Array, beyond: str = "edge") -> Array:
        """Put a block in this order; `beyond` is NumPy's mode of padding."""
        _, rows, stride, columns, _, _ = self._cells
        extra = (rows * stride - self.shape[1], columns * stride - self.shape[2])
        padded = np.pad(block, ((0, 0), (0, extra[0]), (0, extra[1]), (0, 0)), beyond)  # type: ignore[call-overload]
        sorts = padded.reshape(self._cells).transpose(2, 4, 5, 0, 1, 3).reshape(-1, self._filled)
        return np.pad(sorts, ((0, 0), (0, self._length - self._filled)), beyond).ravel()  # type: ignore[call-overload]

    def restore(self, flat: Array) -> Array:
        """Undo `flatten`."""
        depth, rows, stride, columns, _, channels = self._cells
        sorts = flat.reshape(-1, self._length)[:, : self._filled]
        cells = sorts.reshape(stride, stride, channels, depth, rows, columns)
        padded = cells.transpose(3, 4, 0, 5, 1, 2).reshape(depth, rows * stride, -1, channels)
        return padded[:, : self.shape[1], : self.shape[2]]


layout_for = lru_cache(maxsize=8)(Layout)
