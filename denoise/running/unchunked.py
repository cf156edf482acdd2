"""Read a Dask array page by page, without decoding a chunk again for each page that it holds."""

import threading
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image, Stream
from denoise.running.spill import SpillCache


def has_deep_chunks(image: Image) -> bool:
    """Whether the pixels are a Dask array with several pages in a chunk."""
    sizes = getattr(image.pixels, "chunksize", ())
    return any(size > 1 for size in sizes[: len(image.stack_shape)])


def unchunked(image: Image, cache: SpillCache) -> Image:
    """Return the image as a stream. The pages of each chunk that is read stay on the cache."""
    pixels = image.pixels if "S" in image.axes else image.pixels[..., None]
    edges = [np.cumsum([0, *sizes]) for sizes in pixels.chunks]
    numbers = np.arange(image.n_pages).reshape(image.stack_shape)
    unpacked: set[tuple[int, ...]] = set()
    lock = threading.Lock()

    def unpack(place: tuple[int, ...]) -> None:
        for across in product(*map(range, pixels.numblocks[-3:])):
            index = (*place, *across)
            box = [slice(ends[k], ends[k + 1]) for ends, k in zip(edges, index, strict=True)]
            pieces = pixels.blocks[index].compute()
            pages = numbers[*box[:-3]]
            for within in np.ndindex(pages.shape):
                if (number := int(pages[within])) not in cache:
                    cache.put(number, np.zeros(image.page_shape, pixels.dtype))
                cache.get(number)[*box[-3:]] = pieces[within]

    def load(number: int) -> NDArray:
        index = np.unravel_index(number, image.stack_shape)
        place = tuple(
            int(np.searchsorted(ends, k, "right")) - 1
            for ends, k in zip(edges, index, strict=False)
        )
        with lock:
            if place not in unpacked:
                unpack(place)
                unpacked.add(place)
        return np.asarray(cache.get(number))

    return replace(image, pixels=Stream(image.pixels.shape, pixels.dtype, load))
