"""Read a bounded, evenly spread sample of a stack, however large or lazy it is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Window = NDArray[np.float64]

SIDE = 512  # Still 64 pixels at the coarsest scale.
MAX_PIXELS = 6 * SIDE**2
MAX_PLANES = 12
MOST_TRIES = 200  # Further windows, where the first ones are blank.
NO_DATA = 1e37  # Maps mark missing pixels with float32's largest values.


class Place(NamedTuple):
    """Where a window lies."""

    plane: int
    rows: slice
    columns: slice


def sample_windows(planes: Sequence[Any]) -> list[Window]:
    """Return the (H, W, C) windows of `read_sample`, in their `live_channels`."""
    return live_channels([window for _, window in read_sample(planes)])


def read_sample(planes: Sequence[Any]) -> list[tuple[Place, Window]]:
    """Read windows from all over the planes. Where most are blank, look further for data."""
    places, others = _places(len(planes), *planes[0].shape[:2])
    sample = list(_read(planes, places))
    found = [(place, window) for place, window in sample if not is_blank(window)]
    if 2 * len(found) < len(sample):
        further = _read(planes, islice(others, MOST_TRIES))
        found += islice(
            (pair for pair in further if not is_blank(pair[1])), len(sample) - len(found)
        )
    return found or sample


def live_channels(windows: list[Window]) -> list[Window]:
    """Return the channels that carry something of their own.

    Grey that is stored in three channels gives one. If a channel is blank, the rest are no colour
    picture, and each gives a window of its own.
    """
    if all(map(is_grey, windows)):
        return [window[..., :1] for window in windows]
    channels = range(windows[0].shape[2])
    live = [c for c in channels if not all(is_blank(window[..., c]) for window in windows)]
    if len(live) in (0, len(channels)):
        return windows
    return [window[..., c : c + 1] for window in windows for c in live]


def is_blank(values: NDArray[np.floating]) -> bool:
    """Whether all the values that are not missing are equal."""
    for some in (values[::8, ::8], values):  # The first nearly always settles it.
        valid = some[abs(some) < NO_DATA]
        if valid.size and valid.min() < valid.max():
            return False
    return True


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


def _places(n_planes: int, height: int, width: int) -> tuple[list[Place], Iterator[Place]]:
    """Return the places of a sample, and all the others in an order that spreads them evenly."""
    tall, wide = min(height, SIDE), min(width, SIDE)
    corners = [(y, x) for y in _starts(height, tall) for x in _starts(width, wide)]
    boxes = [(slice(y, y + tall), slice(x, x + wide)) for y, x in _scattered(corners)]
    budget = MAX_PIXELS // (tall * wide)
    indices = _spread(n_planes, min(budget, MAX_PLANES))
    each = min(budget // len(indices), len(boxes))
    places = [
        Place(index, *boxes[(turn * each + k) % len(boxes)])
        for turn, index in enumerate(indices)
        for k in range(each)
    ]
    planes = _scattered(range(n_planes))
    every = (Place(index, *box) for box in boxes for index in planes)
    return places, (place for place in every if place not in places)


def _scattered(items: Sequence[Any]) -> list[Any]:
    """Steps of the golden ratio visit a list evenly, however soon they stop."""
    return [items[k] for k in np.argsort(np.arange(len(items)) * (math.sqrt(5) - 1) / 2 % 1)]


def _read(planes: Sequence[Any], places: Iterable[Place]) -> Iterator[tuple[Place, Window]]:
    for index, some in groupby(places, key=lambda place: place.plane):
        plane = planes[index]  # Which may decode it.
        for place in some:
            yield place, np.asarray(plane[place.rows, place.columns]).astype(np.float64)


def _starts(length: int, side: int) -> list[int]:
    count = round(length / side + 0.25)
    return [
        int(y) for y in np.linspace(0, length - side, count) + (count == 1) * (length - side) / 2
    ]


def _spread(total: int, count: int) -> list[int]:
    count = min(total, count)
    return [int((k + 0.5) * total / count) for k in range(count)]
