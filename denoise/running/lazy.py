"""Denoise Dask arrays in overlapping chunks, with the very result of the array in memory."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.plan import Plan

CHUNK_SIDE = 1024  # a second or two of work, against a millisecond of scheduling

Progress = Callable[[int], object]


def run_lazily(stack: da.Array, plan: Plan, progress: Progress | None = None) -> da.Array:
    """Return `plan.run` of each plane of a (..., H, W, C) array, without computing any."""
    *leading, height, width, channels = stack.shape
    side = math.ceil(max(CHUNK_SIDE, plan.margin) / plan.alignment) * plan.alignment
    rows, columns = _cut(height, side, plan.margin), _cut(width, side, plan.margin)
    planes = [1] * len(leading)
    if leading:  # small planes go several to a chunk
        planes[-1] = max(1, side**2 // (height * width))
    stack = stack.rechunk((*planes, rows, columns, channels))
    depth = {len(leading) + i: plan.margin * (len(c) > 1) for i, c in enumerate((rows, columns))}
    return da.map_blocks(
        _run_chunk,
        da.overlap.overlap(stack, depth, boundary="none", allow_rechunk=False),
        # As a task of its own, the dictionary travels to each worker once.
        dask.delayed((plan, progress), traverse=False),
        (rows, columns),
        chunks=stack.chunks,
        meta=np.empty((0,) * stack.ndim, stack.dtype),
    )


def denoise_image(image: Image, plans: list[Plan], progress: Progress | None) -> Image:
    """Denoise an image whose pixels are a Dask array, with one plan for each of its groups."""
    pixels = image.pixels if "S" in image.axes else image.pixels[..., None]
    axis = image.axes.find("C")
    channels = [pixels]
    if axis >= 0:
        before = (slice(None),) * axis
        channels = [pixels[(*before, slice(c, c + 1))] for c in range(pixels.shape[axis])]
    remaining = iter(plans)

    def denoise_channel(channel: da.Array) -> da.Array:
        parts = [channel[..., i : i + 1] for i in range(channel.shape[-1])]
        for samples in image.sample_groups():
            clean = run_lazily(channel[..., samples], next(remaining), progress)
            parts[samples] = [clean[..., i : i + 1] for i in range(clean.shape[-1])]
        return da.concatenate(parts, axis=-1)

    result = da.concatenate([denoise_channel(channel) for channel in channels], axis=max(axis, 0))
    return replace(image, pixels=result if "S" in image.axes else result[..., 0])


def on_threads(count: int) -> AbstractContextManager:
    """Inside this context, Dask computes on so many threads of this process."""
    return dask.config.set(scheduler="threads", num_workers=count)


def _cut(length: int, side: int, margin: int) -> tuple[int, ...]:
    """Chunk sizes. A last one too thin to give its neighbour a margin joins that neighbour."""
    n_whole = max(0, (length - margin) // side)
    return (side,) * n_whole + (length - n_whole * side,)


def _run_chunk(
    chunk: NDArray,
    work: tuple[Plan, Progress | None],
    sizes: tuple[tuple[int, ...], ...],
    block_id: Any = None,
) -> NDArray:
    plan, progress = work
    row, column = block_id[-3:-1]
    top, left = plan.margin * (row > 0), plan.margin * (column > 0)
    core = slice(top, top + sizes[0][row]), slice(left, left + sizes[1][column])
    result = np.empty_like(chunk[..., core[0], core[1], :])
    for index in np.ndindex(chunk.shape[:-3]):
        result[index] = plan.run(chunk[index], core=core, threads=1, progress=progress)
    return result
