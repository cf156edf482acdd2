"""Pixels that hold no measurement: constant fills, and gaps scattered among the data."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from denoise.noise.samples import NO_DATA, Window

Mask = NDArray[np.bool_]

SQUARE, LINES = (3, 3), [(1, 12), (12, 1)]  # Noise does not leave areas of these shapes constant.
MOST_FILLS = 3  # Values that are tried, the commonest first.
# Of the pixels around a fill, those that lie in areas of data. Clipping and rare photons also leave
# constant areas, but their borders are ragged.
ABRUPT = 0.6
HOLE = (5, 5)  # A gap that holds such a square is a hole, and no scattered one.
REACH, TRIES = (
    3,
    12,
)  # How far from a gap, and how often, a valid pixel is drawn to stand in for it.


def fills(planes: NDArray[np.floating]) -> Mask:
    """Mark the (D, H, W) pixels of (D, H, W, C) planes that were filled with a constant.

    Such are a canvas, the holes of a depth map, saturated rows and empty frames.
    """
    grey = np.where(_all(planes == planes[..., :1]), planes[..., 0], np.nan)
    across, down = grey[:, :, 1:] == grey[:, :, :-1], grey[:, 1:] == grey[:, :-1]
    corners = _eroded(across, (1, 2))[:, :-2] & _eroded(down, (2, 1))[:, :, :-2]
    seeds = grey[:, :-2, :-2][corners]
    runs = grey[:, :, :-11][_eroded(across, (1, 11))], grey[:, :-11][_eroded(down, (11, 1))]
    values, counts = np.unique(np.concatenate([seeds, *runs]), return_counts=True)
    equals = [grey == value for value in values[np.argsort(-counts)[:MOST_FILLS]]]
    areas = [reduce(np.logical_or, (_opened(e, s) for s in (SQUARE, *LINES))) for e in equals]
    found = np.zeros(grey.shape, bool)
    for equal, area in zip(equals, areas, strict=True):
        if not area.any():
            continue
        others = _all(np.isfinite(planes)) & ~area
        rim = _dilated(np.pad(area, [(0, 0), (1, 1), (1, 1)]), SQUARE)[:, 2:-2, 2:-2] & others
        data = _opened(~reduce(np.logical_or, areas, equal), SQUARE)
        if (data & rim).sum() >= ABRUPT * rim.sum():
            # Lone pixels of that value are holes too, unless whole numbers hit it by chance.
            value, rest = grey[area][0], planes[data & others]
            is_apart = (rest % 1).any() or not ((rest < value).any() and (rest > value).any())
            found |= equal if is_apart else area
    return found


def measured(window: Window, tries: int = TRIES) -> Window:
    """Return an (H, W, C) window with NaN for its fills, and a stand-in for each scattered gap.

    The stand-in is a valid pixel from nearby, drawn at random. Unlike an interpolated one it has
    the noise of the others, so the gaps do not pull the estimate down (hot-deck imputation).
    """
    if (filled := fills(window[None])[0]).any():
        window = np.where(filled[..., None], np.nan, window)
    missing = ~_all(abs(window) < NO_DATA)
    return _imputed(window, missing, tries) if missing.any() else window


def _imputed(window: Window, missing: Mask, tries: int) -> Window:
    result, rng = window.copy(), np.random.default_rng(0)
    gaps = np.argwhere(missing & ~_opened(missing[None], HOLE)[0])
    for _ in range(tries):
        donors = gaps + rng.integers(-REACH, REACH + 1, gaps.shape)
        donors = donors.clip(0, np.subtract(missing.shape, 1))
        is_valid = ~missing[*donors.T]
        result[*gaps[is_valid].T] = window[*donors[is_valid].T]
        gaps = gaps[~is_valid]
    return result


def _all(mask: Mask) -> Mask:
    """Like `mask.all(axis=-1)`, which is slow on so short an axis."""
    return reduce(np.logical_and, np.moveaxis(mask, -1, 0))


def _eroded(mask: Mask, shape: tuple[int, int]) -> Mask:
    """Mark the top left corner of each rectangle that lies wholly in a (D, H, W) mask."""
    for axis, side in zip((1, 2), shape, strict=True):
        lines = mask.swapaxes(0, axis)
        count = max(len(lines) - side + 1, 0)
        mask = reduce(np.logical_and, (lines[k : k + count] for k in range(side))).swapaxes(0, axis)
    return mask


def _dilated(corners: Mask, shape: tuple[int, int]) -> Mask:
    """Undo `_eroded`: mark the rectangles that have these corners."""
    return ~_eroded(~np.pad(corners, [(0, 0), *((side - 1,) * 2 for side in shape)]), shape)


def _opened(mask: Mask, shape: tuple[int, int]) -> Mask:
    """Keep what rectangles of this shape can cover. SciPy's opening takes ten times as long."""
    corners = _eroded(mask, shape)
    return _dilated(corners, shape) if corners.any() else np.zeros_like(mask)
