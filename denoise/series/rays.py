"""Lone values, as cosmic rays leave them. Each would earn an atom, and bring its noise along."""

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.noise.defects import GLARING

Array = NDArray[np.float32]


def hide_lone_values(planes: Array) -> NDArray[np.bool_]:
    """Clip, in place, what lies far beyond its neighbours in the plane and along the axis.

    The (N, Z, H, W) planes are in units of σ. Return where values were clipped.
    """
    lone = np.zeros(planes.shape, np.bool_)
    _clip(planes, lone)
    return lone


@kernel
def _clip(planes: Array, lone: NDArray[np.bool_]) -> None:
    n_planes, n_slices, height, width = planes.shape
    for k, z in np.ndindex(n_planes, n_slices):
        plane = planes[k, z]
        before, after = (planes[_within(k - 1, n_planes), z], planes[_within(k + 1, n_planes), z])
        for y, x in np.ndindex(height, width):
            value = plane[y, x]
            if abs(value - before[y, x]) < GLARING:
                continue
            around = (
                before[y, x],
                after[y, x],
                plane[_within(y - 1, height), x],
                plane[_within(y + 1, height), x],
                plane[y, _within(x - 1, width)],
                plane[y, _within(x + 1, width)],
            )
            low, high = min(around), max(around)
            if not low - GLARING < value < high + GLARING:
                plane[y, x], lone[k, z, y, x] = min(max(value, low), high), True


@kernel
def _within(index: int, length: int) -> int:
    """Mirror an index that is one beyond either end."""
    return max(length - 2, 0) if index == length else min(abs(index), length - 1)
