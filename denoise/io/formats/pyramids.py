"""Make a pyramid's smaller level from a larger one: each pixel is the mean of those it covers."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]
Region = tuple[slice, ...]


def regions(shape: Shape, steps: Shape) -> Iterator[Region]:
    """Cut an array into boxes."""
    spans = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    )
    return product(*spans)


def shrink(large: Any, small: Any, region: Region, shapes: tuple[Shape, Shape]) -> None:
    """Fill a region of `small` from `large`. `shapes` are theirs, without any padding."""
    edges = [
        _edges(n_large, n_small)[part.start : part.stop + 1]
        for n_large, n_small, part in zip(*shapes, region, strict=True)
    ]
    values = large[tuple(slice(int(own[0]), int(own[-1])) for own in edges)]
    for axis, own in enumerate(edges):
        if len(own) - 1 < values.shape[axis]:
            sums = np.add.reduceat(values, own[:-1] - own[0], axis, dtype=float)
            values = sums / np.diff(own).reshape(-1, *[1] * (values.ndim - axis - 1))
    small[region] = (values if small.dtype.kind == "f" else values.round()).astype(small.dtype)


def _edges(n_large: int, n_small: int) -> NDArray:
    """Where each small pixel starts, and the last one ends. Odd sizes are rounded either way."""
    factor = round(n_large / n_small)
    if n_small in (n_large // factor, -(-n_large // factor)):
        return np.minimum(factor * np.arange(n_small + 1), n_large)
    return np.arange(n_small + 1) * n_large // n_small
