"""Denoise pixels that are in memory: a whole array, a few pages of a file, or one chunk."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.blocks import Block, Group
from denoise.pipeline.plan import Plan
from denoise.pipeline.schedule import Schedule
from denoise.pipeline.stages import Task, denoise_block
from denoise.pipeline.values import Encoding
from denoise.running.threads import for_each, usable_cores

Advance = Callable[[int], object]  # Is told the pixels of each block that is done.


@dataclass(frozen=True)
class Pages:
    """The (H, W, S) pages of an image by number, or a piece of each that begins at (top, left)."""

    page: Callable[[int], NDArray[Any]]
    top: int = 0
    left: int = 0

    def fetch(self, block: Block) -> NDArray[Any]:
        # Copies, so that a page which is mapped from a file is let go before the next.
        planes = [self.page(number)[self._box(block)].copy() for number in block.pages]
        return np.ma.stack(planes) if np.ma.isMaskedArray(planes[0]) else np.stack(planes)

    def store(self, block: Block, pixels: NDArray[Any]) -> None:
        for number, plane in zip(block.pages, pixels, strict=True):
            np.ma.getdata(self.page(number))[self._box(block)] = plane

    def _box(self, block: Block) -> tuple[slice, slice, slice]:
        rows = slice(block.rows.start - self.top, block.rows.stop - self.top)
        columns = slice(block.columns.start - self.left, block.columns.stop - self.left)
        return rows, columns, block.group.samples


def work_through(
    slabs: Iterable[Task],
    source: Pages,
    target: Pages,
    encoding: Encoding,
    threads: int,
    advance: Advance | None,
) -> None:
    """Fetch, denoise and store every block of these slabs."""

    def work(task: Task) -> None:
        target.store(task.block, denoise_block(task, source.fetch(task.needs), encoding))

    for task in for_each(work, [tile for slab in slabs for tile in slab.tiles()], threads):
        if advance:
            advance(task.block.n_pixels)


def denoise_image(
    image: Image, schedule: Schedule, threads: int | None = None, advance: Advance | None = None
) -> Image:
    """Denoise an image whose pixels are an array."""
    clean = schedule.result(image, schedule.encoding.copy(image.pixels))
    source, target = Pages(image.masked_page), Pages(clean.page)
    work_through(
        schedule.slabs, source, target, schedule.encoding, threads or usable_cores(), advance
    )
    return clean


def run(
    plan: Plan, pixels: NDArray[Any], threads: int | None = None, advance: Advance | None = None
) -> NDArray[Any]:
    """Denoise an (H, W, C) plane or a (D, H, W, C) stack by a plan that was made before."""
    image = Image(pixels, "ZYXS"[-pixels.ndim :])
    group = Group(np.arange(image.n_pages), slice(None), *image.page_shape[:2])
    schedule = Schedule(
        {group.along(0 if plan.plane_margin else None): plan}, Encoding(pixels.dtype)
    )
    return denoise_image(image, schedule, threads, advance).pixels
