"""Lone values, as cosmic rays leave them. Each would spoil the regression, and earn an atom."""

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.series.haar import diagonal

Array = NDArray[np.float32]

SAMPLE = 1024  # Details of a plane, from which their 99th percentile is taken.
FAR = 8  # Times that percentile: 20σ of Gaussian noise, or four photons where those are rare.


def hide_lone_values(planes: Array) -> NDArray[np.bool_]:
    """Clip, in place, what lies far beyond its four neighbours in one plane and not in the next.

    Return where the (N, Z, H, W) planes were clipped.
    """
    details = diagonal(planes).reshape(len(planes), -1)
    common = np.quantile(abs(details[:, :: details.shape[1] // SAMPLE | 1]), 0.99, axis=1)
    lone = np.zeros(planes.shape, np.bool_)
    _clip(planes, np.where(common > 0, FAR * common, np.inf), lone)
    return lone


@kernel
def _clip(planes: Array, limits: NDArray[np.floating], lone: NDArray[np.bool_]) -> None:
    n_planes, n_slices, height, width = planes.shape
    for k, z, y in np.ndindex(n_planes, n_slices, height):
        row, other, limit = (
            planes[k, z, y],
            planes[k, z, _mirrored(y - 1, height)],
            float(limits[k]),
        )
        for x in range(width):
            if abs(row[x] - other[x]) <= limit:
                continue
            excess = _excess(planes[k, z], y, x)
            before = _excess(planes[_mirrored(k - 1, n_planes), z], y, x)
            after = _excess(planes[_mirrored(k + 1, n_planes), z], y, x)
            if abs(excess) > max(limit, 4 * abs(before), 4 * abs(after)):
                row[x] -= excess
                lone[k, z, y, x] = True


@kernel
def _excess(plane: Array, y: int, x: int) -> float:
    """Return how far a value lies beyond the range of its four neighbours."""
    height, width = plane.shape
    around = (
        plane[_mirrored(y - 1, height), x],
        plane[_mirrored(y + 1, height), x],
        plane[y, _mirrored(x - 1, width)],
        plane[y, _mirrored(x + 1, width)],
    )
    return plane[y, x] - min(max(plane[y, x], min(around)), max(around))


@kernel
def _mirrored(index: int, length: int) -> int:
    """Bring back an index that is one beyond either end."""
    return max(length - 2, 0) if index == length else min(abs(index), length - 1)
