"""Pictures whose true pixels are not the stored ones: colour mosaics, and enlargements.

Both are denoised on their true pixels. A Bayer mosaic holds four pictures, on every other row and
column; an enlargement holds one, in rows and columns that repeat.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Lines = NDArray[np.intp]  # For each stored row or column: which true one it shows, or -1.

BAYER = ("RGGB", "BGGR", "GRBG", "GBRG")
FIELDS = "fields"  # Interlaced video: two pictures, on every other row.


@dataclass(frozen=True)
class Grid:
    """Where the true pixels lie. At most `pitch` stored ones lead from each to the next."""

    pitch: int = 1
    # A mosaic's filters row by row, such as "RGGB", with ? for unknown ones; or FIELDS.
    pattern: str = ""

    @classmethod
    def of_mosaic(cls, pattern: str) -> "Grid":
        return cls(2 if pattern == FIELDS else math.isqrt(len(pattern)), pattern)

    @property
    def is_mosaic(self) -> bool:
        return bool(self.pattern)

    @property
    def has_filters(self) -> bool:
        """Whether it is a sensor's colour mosaic."""
        return self.pattern not in ("", FIELDS)

    @property
    def is_unusual(self) -> bool:
        """Whether its filters are known, and not Bayer's: X-Trans, or four colours."""
        return self.has_filters and self.pattern not in BAYER and "?" not in self.pattern

    @property
    def is_enlarged(self) -> bool:
        return self.pitch > 1 and not self.pattern

    @property
    def periods(self) -> tuple[int, int]:
        """The pitch down and across."""
        return self.pitch, 1 if self.pattern == FIELDS else self.pitch

    def lattices(self, planes: Array) -> Iterator[tuple[Lines, Lines]]:
        """Yield the rows and the columns that show each true picture in (D, H, W, C) planes."""
        return product(self._lines(planes, 1), self._lines(planes, 2))

    def split(self, planes: Array) -> list[Array]:
        """Return the true pictures in (D, H, W, C) planes."""
        if self.pitch == 1:
            return [planes]
        return [true_pixels(planes, *lines) for lines in self.lattices(planes)]

    def pictures(self, windows: list[Array]) -> list[Array]:
        """Return the true pictures in (H, W, C) windows, cut to one size."""
        if self.pitch == 1:
            return windows
        found = [true[0] for window in windows for true in self.split(window[None])]
        # The lines of a flat area repeat too, which leaves little of some windows.
        largest = np.max([picture.shape[:2] for picture in found], axis=0)
        kept = [picture for picture in found if (picture.shape[:2] >= largest / 2).all()] or found
        height, width = np.min([picture.shape[:2] for picture in kept], axis=0)
        return [picture[:height, :width] for picture in kept]

    def _lines(self, planes: Array, axis: int) -> list[Lines]:
        if not self.is_mosaic:
            return [np.cumsum(is_new(planes, axis)) - 1]
        places, period = np.arange(planes.shape[axis]), self.periods[axis - 1]
        phases = range(min(period, len(places)))
        return [np.where(places % period == phase, places // period, -1) for phase in phases]


def true_pixels(planes: Array, rows: Lines, columns: Lines) -> Array:
    """Return the true picture that these lines of (D, H, W, C) planes show."""
    return planes[:, _firsts(rows)][:, :, _firsts(columns)]


def _firsts(lines: Lines) -> Lines:
    shown, firsts = np.unique(lines, return_index=True)
    return firsts[shown >= 0]


def is_new(values: Array, axis: int) -> NDArray[np.bool_]:
    """Whether each line differs from the one before. Two lines with nothing to compare do."""
    lines = np.moveaxis(values, axis, 0)
    others = tuple(range(1, lines.ndim))
    differs = ((lines[1:] < lines[:-1]) | (lines[1:] > lines[:-1])).any(axis=others)
    return np.append(True, differs | ~(lines[1:] == lines[:-1]).any(axis=others))
