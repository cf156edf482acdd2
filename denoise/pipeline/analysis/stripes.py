"""The offsets of every row or column of a group's planes, which no single tile could measure."""

import numpy as np

from denoise.noise.defects import Lines, line_offsets
from denoise.noise.samples import sample_windows
from denoise.pipeline.analysis.grid import find_grid
from denoise.pipeline.planes import Plane, Planes, Stripes


def measure_stripes(planes: Planes, lines: Lines, mosaic: str | None) -> dict[int, Stripes]:
    """Read every plane once, and return its stripes by its page's number."""
    grid = find_grid(sample_windows(planes), mosaic)
    period = grid.periods[lines == "columns"] if grid.is_mosaic else 1
    pages = planes.group.pages.ravel().tolist()
    return {page: _measure(planes.page(page), lines, period) for page in pages}


def _measure(plane: Plane, lines: Lines, period: int) -> Stripes:
    """In a mosaic, a line can be compared only with those of the same colours."""
    height, width, channels = plane.shape
    offsets = np.zeros((height, 1, channels) if lines == "rows" else (1, width, channels), "f4")
    for phase in range(period):
        own, all_ = slice(phase, None, period), slice(None)
        box = (own, all_) if lines == "rows" else (all_, own)
        offsets[box] = line_offsets(Plane(plane.pixels[box], plane.nodata), lines)
    return Stripes(offsets, plane.shape)
