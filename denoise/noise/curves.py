"""Piecewise linear curves, evaluated at every pixel."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blotless.compiling import kernel

Values = NDArray[np.float64]


def interpolate(
    x: ArrayLike, knots: ArrayLike, heights: ArrayLike, bounded: bool = False
) -> Values:
    """Like `np.interp`, but several times as fast on noisy pixels. If `bounded`, NaN outside."""
    x = np.asarray(x, np.float64, order="C")
    knots, heights = np.array(knots, np.float64), np.array(heights, np.float64)
    widths = np.diff(knots, append=knots[-1])
    slopes = np.diff(heights, append=heights[-1]) / np.where(widths > 0, widths, np.inf)
    # The search halves a power of two, so that it takes no branch which the noise would decide.
    padded = np.full(1 << len(knots).bit_length(), np.inf)
    padded[: len(knots)] = knots
    found = np.empty_like(x)
    _interpolate(x.reshape(-1), padded, heights, slopes, bounded, found.reshape(-1))
    return found


@kernel
def _interpolate(
    x: Values, knots: Values, heights: Values, slopes: Values, bounded: bool, found: Values
) -> None:
    first, last = knots[0], knots[len(heights) - 1]
    places = np.empty(256, np.uintp)
    for start in range(0, len(x), len(places)):
        some, results = x[start : start + len(places)], found[start:]
        places[:] = 0
        step = np.uintp(len(knots) // 2)
        while step:
            for i in range(len(some)):
                places[i] += step * np.uintp(knots[places[i] + step] <= min(some[i], last))
            step //= np.uintp(2)
        for i in range(len(some)):
            k, inside = places[i], min(max(some[i], first), last)
            is_known = inside == some[i] or not (bounded or np.isnan(some[i]))
            results[i] = heights[k] + slopes[k] * (inside - knots[k]) if is_known else np.nan
