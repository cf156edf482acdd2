"""The offsets of every row or column of a group's planes, which no single block could measure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.noise.defects import Lines, line_offsets
from denoise.noise.samples import sample_windows
from denoise.pipeline.grids import find_grid
from denoise.pipeline.values import Plane, Values


@dataclass(frozen=True)
class Stripes:
    """One plane's offsets, to index by rows and columns as the plane itself is."""

    offsets: NDArray[np.float32]  # (H, 1, C) or (1, W, C)
    shape: tuple[int, ...]

    def __getitem__(self, box: Any) -> NDArray[np.float32]:
        return np.broadcast_to(self.offsets, self.shape)[box]


def measure_stripes(values: Values, lines: Lines) -> dict[int, Stripes]:
    """Read every plane once, and return its stripes by its page's number."""
    period = 2 if find_grid(sample_windows(values)).is_mosaic else 1
    pages = values.group.pages.ravel().tolist()
    return {page: _measure(values.page(page), lines, period) for page in pages}


def _measure(plane: Plane, lines: Lines, period: int) -> Stripes:
    """In a mosaic, a line can be compared only with those of the same colours."""
    height, width, channels = plane.shape
    offsets = np.zeros((height, 1, channels) if lines == "rows" else (1, width, channels), "f4")
    for phase in range(period):
        own, all_ = slice(phase, None, period), slice(None)
        box = (own, all_) if lines == "rows" else (all_, own)
        offsets[box] = line_offsets(Plane(plane.pixels[box], plane.nodata), lines)
    return Stripes(offsets, plane.shape)
