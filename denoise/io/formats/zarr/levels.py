"""Make a pyramid's smaller level from a larger one: each pixel is the mean of those it covers."""

from itertools import product
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from denoise.io.formats.zarr.arrays import task_shape


def shrink(large: Any, small: Any) -> None:
    """Fill the Zarr array `small` from `large`."""
    edges = [_edges(*sizes) for sizes in zip(large.shape, small.shape, strict=True)]
    task = task_shape(small.shape, small.shards or small.chunks)
    starts = product(*(range(0, size, step) for size, step in zip(small.shape, task, strict=True)))
    tasks = []
    for start in starts:
        region = tuple(slice(i, i + step) for i, step in zip(start, task, strict=True))
        own = [every[part.start : part.stop + 1] for every, part in zip(edges, region, strict=True)]
        tasks.append(dask.delayed(_fill, pure=False)(large, small, region, own))
    dask.compute(*tasks)


def _edges(n_large: int, n_small: int) -> NDArray:
    """Where each small pixel starts, and the last one ends. Odd sizes are rounded either way."""
    factor = round(n_large / n_small)
    if n_small in (n_large // factor, -(-n_large // factor)):
        return np.minimum(factor * np.arange(n_small + 1), n_large)
    return np.arange(n_small + 1) * n_large // n_small


def _fill(large: Any, small: Any, region: tuple[slice, ...], edges: list[NDArray]) -> None:
    values = large[tuple(slice(int(own[0]), int(own[-1])) for own in edges)]
    for axis, own in enumerate(edges):
        if len(own) - 1 < values.shape[axis]:
            sums = np.add.reduceat(values, own[:-1] - own[0], axis, dtype=float)
            values = sums / np.diff(own).reshape(-1, *[1] * (values.ndim - axis - 1))
    small[region] = (values if small.dtype.kind == "f" else values.round()).astype(small.dtype)
