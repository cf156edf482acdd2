"""One level of the 2-D Haar transform, over an array's last two axes. An odd edge is dropped.

It is orthonormal, so white noise keeps its level in each band.
"""

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel

Array = NDArray[np.float32]


def binned(array: NDArray) -> Array:
    """Return the sums of 2 × 2 pixels, halved."""
    return _band(array, 1, 1)


def diagonal(array: NDArray) -> Array:
    """Return the diagonal details, which hold the least of a picture."""
    return _band(array, -1, -1)


def details(array: NDArray) -> list[Array]:
    """Return all three bands of details."""
    return [_band(array, 1, -1), _band(array, -1, 1), _band(array, -1, -1)]


def _band(array: NDArray, down: int, across: int) -> Array:
    *others, height, width = array.shape
    count = int(np.prod(others))
    planes = np.ascontiguousarray(array, np.float32).reshape(count, height, width)
    band = np.empty((count, height // 2, width // 2), np.float32)
    _combine(planes, np.float32(down), np.float32(across), band)
    return band.reshape(*others, *band.shape[1:])


@kernel
def _combine(planes: Array, down: np.float32, across: np.float32, band: Array) -> None:
    for k in range(band.shape[0]):
        for y in range(band.shape[1]):
            upper, lower, row = planes[k, 2 * y], planes[k, 2 * y + 1], band[k, y]
            for x in range(len(row)):
                left = upper[2 * x] + down * lower[2 * x]
                right = upper[2 * x + 1] + down * lower[2 * x + 1]
                row[x] = np.float32(0.5) * (left + across * right)
