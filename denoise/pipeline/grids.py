"""Pictures whose true pixels are not the stored ones: colour mosaics, and enlargements.

Both are denoised on their true pixels. A mosaic holds four pictures, on every other row and column;
an enlargement holds one, in rows and columns that repeat.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Lines = NDArray[np.intp]  # For each stored row or column: which true one it shows, or -1.

LEAST_SIDE = 32  # Smaller pictures hold too little evidence.
MOST_PITCH = 6  # Wider squares are more likely a chart than pixels.
LEAST_PITCH = 1.2
REGULAR = 0.9  # The share of an enlargement's runs that have one of its two lengths.
CELL = 16
PEAK = 3  # A mosaic's power at its own frequency over that nearby. Noise gives 1, within a third.


@dataclass(frozen=True)
class Grid:
    """Where the true pixels lie. At most `pitch` stored ones lead from each to the next."""

    pitch: int = 1
    is_mosaic: bool = False

    def lattices(self, planes: Array) -> Iterator[tuple[Array, Lines, Lines]]:
        """Yield each true picture in (D, H, W, C) planes, and the lines that show it."""
        for rows, columns in product(self._lines(planes, 1), self._lines(planes, 2)):
            yield planes[:, _firsts(rows)][:, :, _firsts(columns)], rows, columns

    def pictures(self, windows: list[Array]) -> list[Array]:
        """Return the true pictures in (H, W, C) windows, cut to one size."""
        if self.pitch == 1:
            return windows
        found = [true[0] for window in windows for true, *_ in self.lattices(window[None])]
        # The lines of a flat area repeat too, which leaves little of some windows.
        largest = np.max([picture.shape[:2] for picture in found], axis=0)
        kept = [picture for picture in found if (picture.shape[:2] >= largest / 2).all()] or found
        height, width = np.min([picture.shape[:2] for picture in kept], axis=0)
        return [picture[:height, :width] for picture in kept]

    def _lines(self, planes: Array, axis: int) -> list[Lines]:
        if not self.is_mosaic:
            return [np.cumsum(_is_new(planes, axis)) - 1]
        places = np.arange(planes.shape[axis])
        return [np.where(places % 2 == phase, places // 2, -1) for phase in (0, 1)]


def find_grid(windows: list[Array]) -> Grid:
    """Tell from (H, W, C) windows where the true pixels lie."""
    if min(windows[0].shape[:2]) < LEAST_SIDE:
        return Grid()
    pitches = [_pitch(windows, axis) for axis in (0, 1)]
    if min(pitches) >= LEAST_PITCH and max(pitches) <= MOST_PITCH:
        return Grid(int(np.ceil(max(pitches) - 0.1)))  # A run at a border may be too long.
    if windows[0].shape[2] == 1 and _is_mosaic([window[..., 0] for window in windows]):
        return Grid(2, is_mosaic=True)
    return Grid()


def _firsts(lines: Lines) -> Lines:
    shown, firsts = np.unique(lines, return_index=True)
    return firsts[shown >= 0]


def _is_new(values: Array, axis: int) -> NDArray[np.bool_]:
    """Whether each line differs from the one before. Two lines with nothing to compare do."""
    lines = np.moveaxis(values, axis, 0)
    others = tuple(range(1, lines.ndim))
    differs = ((lines[1:] < lines[:-1]) | (lines[1:] > lines[:-1])).any(axis=others)
    return np.append(True, differs | ~(lines[1:] == lines[:-1]).any(axis=others))


def _pitch(windows: list[Array], axis: int) -> float:
    """Return the mean length of the runs of equal lines, if they are regular; else 1."""
    runs = []
    for window in windows:
        crossing = np.moveaxis(window, axis, 0)[:, ::4]
        seen = np.isfinite(crossing).any(axis=(1, 2))
        runs.append(np.diff(np.flatnonzero(_is_new(crossing[seen], 0))))
    lengths = np.concatenate(runs)
    if len(lengths) < LEAST_SIDE / 2:
        return 1.0
    counts = np.bincount(lengths, minlength=2)
    shorter = np.argmax(counts[:-1] + counts[1:])
    usual = lengths[(lengths == shorter) | (lengths == shorter + 1)]
    return float(usual.mean()) if len(usual) >= REGULAR * len(lengths) else 1.0


def _is_mosaic(planes: list[Array]) -> bool:
    """Whether pixels are more like their next but one, because of a pattern of just that period."""
    cells = np.concatenate([_cells(plane) for plane in planes])
    cells = cells[:: 1 + len(cells) // 1000]
    cells = cells[(abs(cells) < np.finfo(np.float32).max / CELL**2).all(axis=(1, 2))]
    cells = cells[np.ptp(cells, axis=(1, 2)) > 0]
    if not len(cells):
        return False
    for turned in (cells, cells.swapaxes(1, 2)):
        near, far = (abs(turned[:, k:] - turned[:, :-k]).mean(axis=(1, 2)) for k in (1, 2))
        if np.mean(near > far) < 2 / 3:
            return False
    power = np.median(abs(np.fft.rfft2(cells)) ** 2, axis=0)
    top, lower = CELL // 2, CELL // 2 - 3
    # Green differs from the rest along the diagonal; red from blue along both axes.
    green = power[top, top] > PEAK * power[lower, lower]
    red_blue = power[top, 0] > PEAK * power[lower, 0] and power[0, top] > PEAK * power[0, lower]
    return bool(green or red_blue)


def _cells(plane: Array) -> Array:
    rows, columns = (length // CELL for length in plane.shape)
    cells = plane[: rows * CELL, : columns * CELL].reshape(rows, CELL, columns, CELL)
    return cells.swapaxes(1, 2).reshape(-1, CELL, CELL)
