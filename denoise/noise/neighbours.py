"""The extremes of the pixels around each pixel. NaN is passed over."""

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel

Array = NDArray[np.floating]


def second_extremes(pixels: Array) -> tuple[Array, Array]:
    """Return the second lowest and second highest of the 8 neighbours in (..., H, W, C) planes.

    They are NaN where fewer than two are known. The planes are mirrored at their edges.
    """
    return _extremes(pixels, True)


def extremes(pixels: Array) -> tuple[Array, Array]:
    """Return the lowest and the highest of each 3 × 3 pixels."""
    return _extremes(pixels, False)


def _extremes(pixels: Array, second: bool) -> tuple[Array, Array]:
    height, width, channels = pixels.shape[-3:]
    planes = pixels.reshape(-1, height, width, channels).astype(
        np.result_type(pixels, "f4"), copy=False
    )
    padded = np.pad(planes, [(0, 0), (1, 1), (1, 1), (0, 0)], "reflect")
    places = [(y, x * channels) for y in range(3) for x in range(3) if not (second and y == x == 1)]
    found = np.empty((2, len(planes), height, width * channels), planes.dtype)
    rows = np.ascontiguousarray(padded).reshape(len(planes), height + 2, -1)
    _scan(rows, np.array(places), second, found)
    return found[0].reshape(pixels.shape), found[1].reshape(pixels.shape)


@kernel
def _scan(rows: Array, places: NDArray[np.intp], second: bool, found: Array) -> None:
    """Set `found` to the lows and the highs, a row at a time, which stays in the cache."""
    _, depth, height, length = found.shape
    ranks = np.empty((4, length), rows.dtype)
    lowest, next_lowest, highest, next_highest = ranks[0], ranks[1], ranks[2], ranks[3]
    for plane, row in np.ndindex(depth, height):
        ranks[:2], ranks[2:] = np.inf, -np.inf
        for k in range(len(places)):
            values = rows[plane, row + places[k, 0], places[k, 1] :]
            for i in range(length):
                value, first, other = values[i], lowest[i], next_lowest[i]
                next_lowest[i] = first if value < first else (value if value < other else other)
                lowest[i] = value if value < first else first
            for i in range(length):
                value, first, other = values[i], highest[i], next_highest[i]
                next_highest[i] = first if value > first else (value if value > other else other)
                highest[i] = value if value > first else first
        lows, highs = ranks[int(second)], ranks[2 + int(second)]
        for i in range(length):
            is_known = lows[i] < np.inf or highs[i] > -np.inf
            found[0, plane, row, i] = lows[i] if is_known else np.nan
            found[1, plane, row, i] = highs[i] if is_known else np.nan
