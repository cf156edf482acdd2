"""Clipped highlights. Editors rebuild them, and know them only by their being at white."""

import numpy as np
from numpy.typing import NDArray

LEAST_WHITE = 0.75  # Of the stated level, as in LibRaw. A lower maximum is a dim scene.
SPREAD = 0.002  # Of the maximum. Some sensors saturate at levels that differ a little.
PILED_UP = 8  # So many times the pixels of the next lower band, and as many at least, are clipping.


def saturation(values: NDArray, white: int) -> int:
    """The level from which values are clipped: `white`, unless they pile up somewhat under it."""
    top = float(values.max())
    if not LEAST_WHITE * white < top < white:
        return white
    bright = values[values >= top * (1 - 2 * SPREAD)]
    highest = bright[bright >= top * (1 - SPREAD)]
    is_clipped = len(highest) > PILED_UP * (len(bright) - len(highest) + 1)
    return int(np.quantile(highest, 1 / PILED_UP)) if is_clipped else white


def keep_clipped(clean: NDArray, noisy: NDArray, level: NDArray) -> NDArray:
    """Put back what was clipped, and clip nothing else.

    A pixel that has lost half its value was no highlight: --hot-pixels has replaced it.
    """
    stays = (noisy >= level) & (clean > noisy / 2)
    return np.where(stays, noisy, np.minimum(clean, level))
