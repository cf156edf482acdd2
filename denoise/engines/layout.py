"""A flat order for a tile's pixels, in which its patches are a matrix without being copied.

Pixels are sorted by their channel and their place in a stride × stride cell, and each sort is laid
out flat. One value of many neighbouring patches is then one run of memory. Patches that hang over
a plane's right or lower edge wrap around, which spoils only the margin. None leaves the stack.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from denoise.engines.products import STEP, Array, Starts

Offset = tuple[int, int]  # Rows and columns.


class Patch(NamedTuple):
    """The shape of a patch, whose values run in this order."""

    planes: int
    rows: int
    columns: int
    channels: int


class Grid(NamedTuple):
    """Where one layer's patches lie: value v of patch p is at `starts[v] + p`."""

    starts: Starts
    share: Array  # One over the number of patches on each pixel.


class Layout:
    """The order for tiles of one (D, H, W, C) `shape`, and for grids of one `stride`."""

    def __init__(self, shape: tuple[int, ...], patch: Patch, stride: int) -> None:
        depth, height, width, channels = self.shape = shape
        self.patch, self.stride = patch, stride
        rows, columns = self.rows, self.columns = -(-height // stride), -(-width // stride)
        self._cells = (depth, rows, stride, columns, stride, channels)
        self._filled = depth * rows * columns
        self.n_patches = (depth - patch.planes + 1) * rows * columns
        overhang = (patch.rows // stride + 2) * columns + patch.columns // stride + 2
        self._length = self._filled + overhang + STEP

        along_stack = np.convolve(np.ones(depth - patch.planes + 1), np.ones(patch.planes))
        self._by_place = np.resize(along_stack.repeat(rows * columns), self._length)
        self._shares: dict[bytes, Array] = {}

    def grid(self, offset: Offset) -> Grid:
        """Return the grid whose first patch is at this row and column, under two strides each."""
        z, y, x, channel = np.indices(self.patch).reshape(4, -1)
        (row, y), (column, x) = (
            divmod(y + offset[0], self.stride),
            divmod(x + offset[1], self.stride),
        )
        sort = (y * self.stride + x) * self.patch.channels + channel
        by_sort = np.bincount(sort) / self.patch.planes
        if (key := by_sort.tobytes()) not in self._shares:  # Most grids have the same.
            self._shares[key] = (1 / np.outer(by_sort, self._by_place)).astype(np.float32).ravel()
        starts = sort * self._length + (z * self.rows + row) * self.columns + column
        return Grid(starts, self._shares[key])

    def neighbours(self, offset: Offset, before: Offset) -> Starts:
        """Return what to add to a patch's number, for the four around it on the grid `before`."""
        row, column = (0 if now > then else -1 for now, then in zip(offset, before, strict=True))
        return row * self.columns + column + np.array([0, 1, self.columns, self.columns + 1])

    def flatten(self, tile: Array, beyond: str = "edge") -> Array:
        """Put a tile in this order; `beyond` is NumPy's mode of padding."""
        _, rows, stride, columns, _, _ = self._cells
        extra = (rows * stride - self.shape[1], columns * stride - self.shape[2])
        padded = np.pad(tile, ((0, 0), (0, extra[0]), (0, extra[1]), (0, 0)), beyond)  # type: ignore[call-overload]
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
