"""Choose which planes and which parts of them a report shows, within a number of pixels."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

WHOLE_SIDE = 1100  # A plane of no more pixels than such a square is shown whole, if there is room.
CROP_SIDE, LEAST_SIDE = 448, 64
OVERVIEW_PIXELS = 2  # times those of a crop
MOST_PLANES, LEAST_PLANES = 64, 3  # in all; and along each axis, for its ends and its middle
PLACES = (0.5, 0.2, 0.8)  # of the crops' centres, along the diagonal


class Region(NamedTuple):
    """Part of a plane. That of an overview has a step: averaging would hide the noise."""

    rows: range
    columns: range

    @property
    def box(self) -> tuple[slice, slice]:
        rows, columns = (slice(lines.start, lines.stop, lines.step) for lines in self)
        return rows, columns


class Excerpt(NamedTuple):
    """The positions that are shown along each axis of a stack, and the regions of each plane."""

    positions: dict[str, list[int]]
    regions: list[Region]


def choose(
    lengths: Mapping[str, int],
    frame: tuple[int, int],
    n_pixels: int,
    overview: bool,
    period: int = 1,
) -> Excerpt:
    """Spread planes over the whole stack, and then share the pixels among them.

    Without an `overview`, a large plane shows only its centre. An overview of a mosaic with this
    `period` is itself such a mosaic.
    """
    area = math.prod(frame)
    counts = {axis: min(length, MOST_PLANES) for axis, length in lengths.items()}
    allowed = min(n_pixels // min(area, CROP_SIDE**2), MOST_PLANES)
    while math.prod(counts.values()) > allowed and max(counts.values(), default=0) > LEAST_PLANES:
        counts[max(counts, key=counts.__getitem__)] -= 1
    while math.prod(counts.values()) > MOST_PLANES:  # a stack of very many axes
        counts[next(axis for axis, count in counts.items() if count > 1)] = 1
    positions = {axis: spread(lengths[axis], count) for axis, count in counts.items()}
    room = n_pixels // math.prod(counts.values())

    if area <= min(room, WHOLE_SIDE**2):
        return Excerpt(positions, [Region(*map(range, frame))])
    if not overview:
        return Excerpt(positions, [_crop(frame, min(math.isqrt(room), WHOLE_SIDE), 0.5)])
    side = max(min(math.isqrt(room // (len(PLACES) + OVERVIEW_PIXELS)), CROP_SIDE), LEAST_SIDE)
    step = 1 + period * math.ceil((math.sqrt(area / OVERVIEW_PIXELS) / side - 1) / period)
    whole = Region(*(range(0, length, max(step, 1)) for length in frame))
    return Excerpt(positions, [*dict.fromkeys([whole, *(_crop(frame, side, at) for at in PLACES)])])


def spread(length: int, count: int) -> list[int]:
    """So many positions, from the first to the last."""
    return np.linspace(0, length - 1, min(count, length)).round().astype(int).tolist()


def _crop(frame: tuple[int, int], side: int, place: float) -> Region:
    sides = [min(max(side, LEAST_SIDE), length) for length in frame]
    starts = np.clip(np.multiply(frame, place) - np.divide(sides, 2), 0, np.subtract(frame, sides))
    return Region(*(range(int(at), int(at) + n) for at, n in zip(starts, sides, strict=True)))
