"""Denoise a file's pages as its writer asks for them, so that it need not fit in memory."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from denoise.io.faults import blaming
from denoise.io.image import Image, Stream
from denoise.io.limits import count_pixels
from denoise.pipeline.plan import ImagePlan
from denoise.pipeline.run import needs
from denoise.running.jobs import Job
from denoise.running.memory import Advance, Pages, work_through
from denoise.running.spill import SpillCache
from denoise.running.threads import Budget, map_ahead


@contextmanager
def denoising(
    image: Image, image_plan: ImagePlan, budget: Budget, advance: Advance, job: Job
) -> Iterator[Image]:
    """Yield the denoised image, as a stream."""
    width, cores = budget.split(image.n_pages, count_pixels(image.page_shape, "YXS"))
    deep = image_plan.axis is not None  # If not, no more than `width` pages ever wait.
    if deep:
        cores = budget.split(1, image_plan.n_pixels)[1]
    with (
        SpillCache(job.target, bounded=deep) as noisy,
        SpillCache(job.target, bounded=deep) as clean,
    ):
        maker = _Maker(image, image_plan, noisy, clean, budget, cores, advance, job.source)
        stream = _Ahead(image.pixels.shape, image_plan.encoding.dtype, maker.page, width)
        yield image_plan.result(image, stream)


@dataclass(frozen=True)
class _Ahead(Stream):
    """A stream that makes several pages at a time."""

    width: int

    def pages(self, count: int) -> Iterator[NDArray]:
        return map_ahead(self.load, range(count), self.width)


@dataclass
class _Maker:
    """Denoises each slab when one of its pages is first asked for. A page is decoded once."""

    image: Image
    image_plan: ImagePlan
    noisy: SpillCache
    clean: SpillCache
    budget: Budget
    cores: int
    advance: Advance
    source: Path

    def __post_init__(self) -> None:
        self._readers: dict[int, set[int]] = defaultdict(set)  # The slabs yet to read each page.
        for place, slab in enumerate(self.image_plan.slabs):
            for number in needs(slab).pages:
                self._readers[number].add(place)
        self._done: dict[int, set[int]] = defaultdict(set)  # The slabs in each page of `clean`.
        self._slab_locks = [threading.Lock() for _ in self.image_plan.slabs]
        self._page_locks = [threading.Lock() for _ in range(self.image.n_pages)]

    def page(self, number: int) -> NDArray:
        for place in self.image_plan.slabs_of_page[number]:
            with self._slab_locks[place]:
                if place not in self._done[number]:
                    self._denoise(place)
        del self._done[number]
        return self.clean.take(number)

    def _denoise(self, place: int) -> None:
        slab, encoding = self.image_plan.slabs[place], self.image_plan.encoding
        read, written = needs(slab).pages, slab.tile.pages
        for number in read:
            with self._page_locks[number]:
                self._readers[number].add(place)  # anew, if a writer asks for a page twice
                if number not in self.noisy:
                    with blaming(self.source):
                        page = self.image.masked_page(number)
                        page = page if isinstance(page, np.ndarray) else np.asarray(page)
                    self.noisy.put(number, page)
                if number in written and number not in self.clean:
                    self.clean.put(number, np.asarray(encoding.copy(self.noisy.get(number))))
        source, target = Pages(self.noisy.get), Pages(self.clean.get)
        with self.budget.cores(self.cores):
            work_through([slab], source, target, encoding, self.cores, self.advance)
        for number in read:
            with self._page_locks[number]:
                self._readers[number].remove(place)
                if not self._readers[number]:
                    self.noisy.drop(number)
                if number in written:
                    self._done[number].add(place)
