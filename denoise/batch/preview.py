"""As much of a plane as a report shows: small enough to queue, or to send from a worker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SIDE = 1024  # the gallery's largest picture


class Middle:
    """Has the shape of an (H, W, C) plane, and the pixels of its middle only."""

    def __init__(self, plane: Any) -> None:
        self.shape = plane.shape
        self._corner = top, left = [max(0, (length - SIDE) // 2) for length in plane.shape[:2]]
        self._pixels = np.array(plane[top : top + SIDE, left : left + SIDE])

    def __getitem__(self, box: tuple[slice, slice]) -> NDArray:
        (rows, columns), (top, left) = box, self._corner
        return self._pixels[
            rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
