"""Read a bounded, evenly spread sample of a stack, however large or lazy it is."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = NDArray[np.float64]

SIDE = 512  # Still 64 pixels at the coarsest scale.
MAX_PIXELS = 6 * SIDE**2
MAX_PLANES = 12
NO_DATA = 1e37  # Maps mark missing pixels with float32's largest values.


def sample_windows(planes: Sequence[Any]) -> list[Window]:
    """Return (H, W, C) windows. Grey stored as three equal channels comes back as one channel."""
    height, width = planes[0].shape[:2]
    tall, wide = min(height, SIDE), min(width, SIDE)
    corners = [(y, x) for y in _starts(height, tall) for x in _starts(width, wide)]
    budget = MAX_PIXELS // (tall * wide)
    indices = _spread(len(planes), min(budget, MAX_PLANES))
    # Steps of the golden ratio visit corners evenly in both directions, and differently by plane.
    order = np.argsort(np.arange(len(corners)) * (math.sqrt(5) - 1) / 2 % 1)
    each = min(budget // len(indices), len(corners))
    windows = []
    for turn, index in enumerate(indices):
        plane = planes[index]
        for place in np.roll(order, -turn * each)[:each]:
            y, x = corners[place]
            windows.append(np.asarray(plane[y : y + tall, x : x + wide]).astype(np.float64))
    return [window[..., :1] for window in windows] if all(map(is_grey, windows)) else windows


def is_grey(pixels: NDArray[Any]) -> bool:
    """Whether all channels are equal."""
    return all(
        np.array_equal(pixels[..., 0], pixels[..., c], equal_nan=True)
        for c in range(1, pixels.shape[2])
    )


def finite_values(windows: list[Window]) -> NDArray[np.float64]:
    """Return a sample of the values, never empty, without those that only mark missing data."""
    values = np.concatenate([window.ravel()[::7] for window in windows])
    values = values[np.isfinite(values) & (abs(values) < NO_DATA)]
    return values if values.size else np.zeros(1)


def value_range(windows: list[Window]) -> float:
    """Return the distance from dark to bright, whatever a few hot pixels do."""
    return float(np.ptp(np.quantile(finite_values(windows), [0.001, 0.999])))


def _starts(length: int, side: int) -> list[int]:
    count = round(length / side + 0.25)
    return [
        int(y) for y in np.linspace(0, length - side, count) + (count == 1) * (length - side) / 2
    ]


def _spread(total: int, count: int) -> list[int]:
    count = min(total, count)
    return [int((k + 0.5) * total / count) for k in range(count)]
