"""Small squares that overlap by half, and the weights that blend them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

SIDE = 16  # On made recordings 12 is as good, 24 loses 0.2 dB and 32 loses 0.6.


class Patch(NamedTuple):
    """Where a patch lies, and its weight at each pixel. The weights at a pixel add up to 1."""

    rows: slice
    columns: slice
    weights: Array

    def of(self, array: NDArray) -> NDArray:
        """Return a view of the patch in an (..., H, W) array."""
        return array[..., self.rows, self.columns]


def cover(height: int, width: int) -> list[Patch]:
    """Return patches of one size that cover a plane."""
    return [
        Patch(rows, columns, np.outer(down, across))
        for rows, down in _spans(height)
        for columns, across in _spans(width)
    ]


def _spans(length: int) -> list[tuple[slice, Array]]:
    side = min(SIDE, length)
    starts = [*range(0, length - side, SIDE // 2), length - side]
    spans = [slice(start, start + side) for start in starts]
    window = np.sin(np.pi * (np.arange(side) + 0.5) / side).astype(np.float32)
    total = np.zeros(length, np.float32)
    for span in spans:
        total[span] += window
    return [(span, window / total[span]) for span in spans]
