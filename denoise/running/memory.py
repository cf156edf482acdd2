"""Denoise pixels that are in memory: a whole array, a few pages of a file, or one chunk."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image
from denoise.pipeline.encoding import Encoding
from denoise.pipeline.plan import ImagePlan, Plan, Task
from denoise.pipeline.run import denoise_tile, needs
from denoise.pipeline.tiling import Group, Tile
from denoise.running.threads import for_each, usable_cores

Advance = Callable[[int], object]  # Is told the pixels of each tile that is done.


@dataclass(frozen=True)
class Pages:
    """The (H, W, S) pages of an image by number, or a piece of each that begins at (top, left)."""

    page: Callable[[int], NDArray[Any]]
    top: int = 0
    left: int = 0

    def fetch(self, tile: Tile) -> NDArray[Any]:
        # Copies, so that a page which is mapped from a file is let go before the next.
        planes = [self.page(number)[self._box(tile)].copy() for number in tile.pages]
        return np.ma.stack(planes) if np.ma.isMaskedArray(planes[0]) else np.stack(planes)

    def store(self, tile: Tile, pixels: NDArray[Any]) -> None:
        for number, plane in zip(tile.pages, pixels, strict=True):
            np.ma.getdata(self.page(number))[self._box(tile)] = plane

    def _box(self, tile: Tile) -> tuple[slice, slice, slice]:
        rows = slice(tile.rows.start - self.top, tile.rows.stop - self.top)
        columns = slice(tile.columns.start - self.left, tile.columns.stop - self.left)
        return rows, columns, tile.group.samples


def work_through(
    slabs: Iterable[Task],
    source: Pages,
    target: Pages,
    encoding: Encoding,
    threads: int,
    advance: Advance | None,
) -> None:
    """Fetch, denoise and store every tile of these slabs."""

    def work(task: Task) -> None:
        target.store(task.tile, denoise_tile(task, source.fetch(needs(task)), encoding))

    for task in for_each(work, [tile for slab in slabs for tile in slab.tiles()], threads):
        if advance:
            advance(task.tile.n_pixels)


def denoise_image(
    image: Image, image_plan: ImagePlan, threads: int | None = None, advance: Advance | None = None
) -> Image:
    """Denoise an image whose pixels are an array."""
    clean = image_plan.result(image, image_plan.encoding.copy(image.pixels))
    source, target = Pages(image.masked_page), Pages(clean.page)
    work_through(
        image_plan.slabs, source, target, image_plan.encoding, threads or usable_cores(), advance
    )
    return clean


def run(
    plan: Plan, pixels: NDArray[Any], threads: int | None = None, advance: Advance | None = None
) -> NDArray[Any]:
    """Denoise an (H, W, C) plane or a (D, H, W, C) stack by a plan that was made before."""
    image = Image(pixels, "ZYXS"[-pixels.ndim :])
    group = Group(np.arange(image.n_pages), slice(None), *image.page_shape[:2])
    image_plan = ImagePlan(
        {group.along(0 if plan.plane_margin else None): plan}, Encoding(pixels.dtype)
    )
    return denoise_image(image, image_plan, threads, advance).pixels
