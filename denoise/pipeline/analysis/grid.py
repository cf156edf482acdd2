"""Tell whether a picture is a colour mosaic or an enlargement."""

import numpy as np
from numpy.typing import NDArray

from denoise.pipeline.grid import Grid, is_new

Array = NDArray[np.float64]

LEAST_SIDE = 32  # Smaller pictures hold too little evidence.
MOST_PITCH = 6  # Wider squares are more likely a chart than pixels.
LEAST_PITCH = 1.2
REGULAR = 0.9  # The share of an enlargement's runs that have one of its two lengths.
CELL = 16
PEAK = 3  # A mosaic's power at its own frequency over that nearby. Noise gives 1, within a third.


def find_grid(windows: list[Array], mosaic: str | None = None) -> Grid:
    """Tell from (H, W, C) windows where the true pixels lie, unless `mosaic` says."""
    if mosaic is not None and mosaic != "none":
        return Grid.of_mosaic(mosaic)
    if min(windows[0].shape[:2]) < LEAST_SIDE:
        return Grid()
    pitches = [_pitch(windows, axis) for axis in (0, 1)]
    if min(pitches) >= LEAST_PITCH and max(pitches) <= MOST_PITCH:
        return Grid(int(np.ceil(max(pitches) - 0.1)))  # A run at a border may be too long.
    may_be_mosaic = mosaic is None and windows[0].shape[2] == 1
    if may_be_mosaic and _is_mosaic([window[..., 0] for window in windows]):
        return Grid.of_mosaic("????")
    return Grid()


def _pitch(windows: list[Array], axis: int) -> float:
    """Return the mean length of the runs of equal lines, if they are regular; else 1."""
    runs = []
    for window in windows:
        crossing = np.moveaxis(window, axis, 0)[:, ::4]
        seen = np.isfinite(crossing).any(axis=(1, 2))
        runs.append(np.diff(np.flatnonzero(is_new(crossing[seen], 0))))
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
