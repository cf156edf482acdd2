"""Denoise Dask arrays in overlapping chunks, with the very result of the array in memory."""

import math
from contextlib import AbstractContextManager
from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline import run
from denoise.pipeline.plan import ImagePlan, Task
from denoise.running.memory import Advance, Pages, work_through

CHUNK_SIDE = 1024  # a second or two of work, against a millisecond of scheduling

Sizes = tuple[tuple[int, ...], ...]  # Of the chunks along each axis.


def denoise_image(image: Image, image_plan: ImagePlan, advance: Advance | None = None) -> Image:
    """Denoise an image whose pixels are a Dask array, without computing any."""
    pixels = image.pixels if "S" in image.axes else image.pixels[..., None]
    sizes, margins = _chunks(image, image_plan)
    pixels = pixels.rechunk(sizes)
    clean = da.map_blocks(
        _denoise_chunk,
        da.overlap.overlap(pixels, dict(enumerate(margins)), boundary="none", allow_rechunk=False),
        # As a task of its own, the dictionary travels to each worker once.
        dask.delayed((image_plan, advance, sizes, margins), traverse=False, pure=False),
        chunks=sizes,
        meta=pixels._meta.astype(image_plan.encoding.dtype),
    )
    return image_plan.result(image, clean if "S" in image.axes else clean[..., 0])


def on_threads(count: int) -> AbstractContextManager:
    """Inside this context, Dask computes on so many threads of this process."""
    return dask.config.set(scheduler="threads", num_workers=count)


def _chunks(image: Image, image_plan: ImagePlan) -> tuple[Sizes, list[int]]:
    """Return chunks that hold whole tiles, and how far they must overlap along each axis."""
    height, width, samples = image.page_shape
    margin = max(run.margin(plan) for plan in image_plan.plans.values())
    plane_margin = max(plan.plane_margin for plan in image_plan.plans.values())
    groups = list(image_plan.plans)
    grid = math.lcm(*(group.side for group in groups))
    side = grid * math.ceil(max(1 if image_plan.is_together else CHUNK_SIDE, margin) / grid)
    sizes = [(1,) * length for length in image.stack_shape]
    margins = [0] * len(sizes) + [margin, margin, 0]
    if (axis := image_plan.axis) is not None:
        deepest = max(groups, key=lambda group: (group.period, group.pages.shape[1]))
        depths = np.diff(deepest.cuts)
        if deepest.pages.shape[1] > image.stack_shape[axis]:  # Its slabs hold several slices.
            sizes[image.axes.index("Z")] = tuple((depths // deepest.period).tolist())
            depths = np.array([deepest.period])
        sizes[axis], margins[axis] = tuple(depths.tolist()), plane_margin
    elif sizes:  # small planes go several to a chunk
        sizes[-1] = _cut(image.stack_shape[-1], max(1, side**2 // (height * width)), 1)
    sizes += [_cut(height, side, margin), _cut(width, side, margin), (samples,)]
    return tuple(sizes), [m if len(s) > 1 else 0 for m, s in zip(margins, sizes, strict=True)]


def _cut(length: int, side: int, margin: int) -> tuple[int, ...]:
    """Chunk sizes. A last one too thin to give its neighbour a margin joins that neighbour."""
    n_whole = max(0, (length - margin) // side)
    return (side,) * n_whole + (length - n_whole * side,)


def _denoise_chunk(
    chunk: NDArray, shared: tuple[ImagePlan, Advance | None, Sizes, list[int]], block_id: Any = None
) -> NDArray:
    image_plan, advance, sizes, margins = shared
    shape = [sum(each) for each in sizes]
    corner = [sum(each[:k]) for each, k in zip(sizes, block_id, strict=True)]
    outer = [max(start - margin, 0) for start, margin in zip(corner, margins, strict=True)]
    core = [
        slice(start - first, start - first + each[k])
        for start, first, each, k in zip(corner, outer, sizes, block_id, strict=True)
    ]
    result = image_plan.encoding.copy(chunk[*core])
    source, target = _pages(chunk, outer, shape), _pages(result, corner, shape)

    top, left = corner[-3:-1]
    rows, columns = slice(top, top + result.shape[-3]), slice(left, left + result.shape[-2])
    places = {place for page in target for place in image_plan.slabs_of_page[page]}
    slabs = [image_plan.slabs[place] for place in sorted(places)]
    work_through(
        [Task(slab._replace(rows=rows, columns=columns), plan) for slab, plan in slabs],
        Pages(source.__getitem__, *outer[-3:-1]),
        Pages(target.__getitem__, top, left),
        image_plan.encoding,
        1,
        advance,
    )
    return result


def _pages(chunk: NDArray, corner: list[int], shape: list[int]) -> dict[int, NDArray]:
    """The pages of a chunk that begins at `corner`, by their numbers in the whole image."""
    strides = [math.prod(shape[axis + 1 : -3]) for axis in range(chunk.ndim - 3)]
    return {
        sum((at + k) * step for at, k, step in zip(corner, index, strides, strict=False)): chunk[
            index
        ]
        for index in np.ndindex(chunk.shape[:-3])
    }
