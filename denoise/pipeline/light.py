"""Noise has no mean, so a block must keep its light.

Undoing the stabilisation keeps it only as well as the noise is known, and on a nearly dark frame a
few hundredths of a deviation are several percent of the brightness.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.noise.model import NoiseModel

Array = NDArray[Any]  # Always (planes, rows, columns, channels).

FEW = 256  # The mean of so few pixels is itself noisy, and only half of its loss is made good.


def keeping_light(noise: NoiseModel, values: Array, change: Array, free: Array) -> Array:
    """Return the change with each plane's sum near 0, over the pixels that are `free` to take part.

    A pixel's part follows the noise's deviation there, times `free`.
    """
    counted = np.isfinite(change) & (free > 0)
    parts = free * np.interp(values + change, noise.brightness, noise.deviation)
    lost, whole, count = (
        np.sum(each, axis=(1, 2), where=counted, keepdims=True)
        for each in (-change, parts, counted)
    )
    return change + parts * (lost / np.where(whole > 0, whole, 1) * count / (count + FEW))
