"""Denoise one file: open it, plan, and write its pages as they come."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.convert import convert
from denoise.io.faults import blaming
from denoise.io.files import open_image, save
from denoise.io.formats import FORMATS
from denoise.io.image import Image, Stream
from denoise.io.limits import MAX_PIXELS, check_pixels, count_pixels
from denoise.noise.model import NoiseModel
from denoise.pipeline.plan import Plan, plan
from denoise.pipeline.settings import Settings
from denoise.report.middle import MAX_SIDE, middle
from denoise.running.jobs import Job
from denoise.running.threads import Budget, map_ahead

Progress = Callable[[float], object]


@dataclass(frozen=True)
class Options:
    """What holds for every file of a batch."""

    settings: Settings
    overwrite: bool = False
    max_pixels: int = MAX_PIXELS
    preview: bool = False


class Preview(NamedTuple):
    """The middle of one plane before and after, its whole width and height, and which it is."""

    views: dict[str, NDArray]
    size: tuple[int, int]
    place: str


@dataclass
class Outcome:
    """What became of one job. `noise` has a model for each group of channels."""

    job: Job
    dictionary: str = ""
    engine: str = ""
    noise: list[NoiseModel] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    error: str | None = None
    preview: Preview | None = None


def process(job: Job, options: Options, budget: Budget, progress: Progress | None) -> Outcome:
    """Do one job; `progress` is told each fraction of it. A failure is reported, not raised."""
    start, outcome = time.perf_counter(), Outcome(job)
    try:
        with budget.memory() as reserve:
            _File(outcome, options, budget, reserve, progress).denoise()
    except Exception as error:
        outcome.error = _explain(error, job)
    outcome.seconds = time.perf_counter() - start
    return outcome


def _explain(error: Exception, job: Job) -> str:
    if isinstance(error, MemoryError):
        return f"{job.source}: too large for this machine's memory."
    text = " ".join(str(error).splitlines())
    if not isinstance(error, DenoiseError):
        return f"{job.source}: could not be denoised ({type(error).__name__}: {text})."
    return (
        text if text.startswith((f"{job.source}:", f"{job.target}:")) else f"{job.source}: {text}"
    )


@dataclass(frozen=True)
class _Ahead(Stream):
    """A stream that makes several pages at a time."""

    width: int

    def pages(self, count: int) -> Iterator[NDArray]:
        return map_ahead(self.load, range(count), self.width)


@dataclass
class _File:
    """The work on one file, which fills in its `outcome`."""

    outcome: Outcome
    options: Options
    budget: Budget
    reserve: Callable[[int], None]
    progress: Progress | None
    n_pixels: int = 0  # in all its planes, for the progress

    def denoise(self) -> None:
        job = self.outcome.job
        with ExitStack() as source:
            image = source.enter_context(open_image(job.source, self._admit))
            with blaming(job.source):
                target = job.format or FORMATS[str(image.metadata.format)]
                chunked = image.metadata.format == target.name == "Zarr"
                image = convert(image, target)
                if not chunked:
                    self._admit(count_pixels(image.page_shape, "YXS"))
                    self.reserve(count_pixels(image.pixels.shape, image.axes))
                    image = image.loaded() if image.n_pages == 1 else image  # decoded only once
            parts = (image, *image.others)
            self.n_pixels = sum(map(_planes_pixels, parts))
            plans = [self._plan(part) for part in parts]
            self._describe(image, [planned for each in plans for planned in each])
            first, *others = map(self._chunked if chunked else self._streamed, parts, plans)
            self.budget.check()
            save(job.target, replace(first, others=tuple(others)), self.options.overwrite, source)

    def _plan(self, image: Image) -> list[Plan]:
        with self.budget.cores(1):
            return [plan(planes, self.options.settings) for planes in image.groups()]

    def _admit(self, n_pixels: int) -> None:
        check_pixels(n_pixels, self.options.max_pixels)
        self.reserve(n_pixels)

    def _advance(self, n_pixels: int) -> None:
        self.budget.check()
        if self.progress:
            self.progress(n_pixels / self.n_pixels)

    def _describe(self, image: Image, plans: list[Plan]) -> None:
        self.outcome.dictionary = ", ".join(dict.fromkeys(p.dictionary.name for p in plans))
        self.outcome.engine = plans[0].engine
        self.outcome.noise = [planned.noise for planned in plans]
        self.outcome.notes = (*image.notes, *dict.fromkeys(n for p in plans for n in p.notes))

    def _streamed(self, image: Image, plans: list[Plan]) -> Image:
        """The denoised image, each page made when the writer is about to need it."""
        width, cores = self.budget.split(image.n_pages, count_pixels(image.page_shape, "YXS"))
        layout = image.layout()
        steps: list[list[tuple[slice, Plan]]] = [[] for _ in range(image.n_pages)]
        for group, planned in zip(layout, plans, strict=True):
            for index in group.pages:
                steps[index].append((group.samples, planned))
        shown = layout[0].pages[len(layout[0].pages) // 2]

        def load(index: int) -> NDArray:
            with blaming(self.outcome.job.source):
                noisy = np.asarray(image.page(index))
            clean = noisy.copy()
            with self.budget.cores(cores):
                for samples, planned in steps[index]:
                    clean[..., samples] = planned.run(
                        noisy[..., samples],
                        threads=cores,
                        limits=image.limits,
                        progress=self._advance,
                    )
            if index == shown:
                self._keep_preview(image, *(p[..., layout[0].samples] for p in (noisy, clean)))
            return clean

        return replace(image, pixels=_Ahead(image.pixels.shape, image.pixels.dtype, load, width))

    def _chunked(self, image: Image, plans: list[Plan]) -> Image:
        """The denoised image as a Dask array, for planes of any size."""
        from denoise.running.lazy import denoise_image

        clean = denoise_image(image, plans, self._advance if self.progress else None)
        before, after = image.groups()[0], clean.groups()[0]
        self._keep_preview(image, before[len(before) // 2], after[len(after) // 2])
        return clean

    def _keep_preview(self, image: Image, before: Any, after: Any) -> None:
        """Keep the middle plane of the first group of channels."""
        if not self.options.preview or self.outcome.preview:
            return
        groups = image.layout()
        n_planes = len(groups[0].pages)
        place = [f"channel 1 of {len(groups)}"] * (len(groups) > 1)
        place += [f"plane {n_planes // 2 + 1} of {n_planes}"] * (n_planes > 1)
        views = {"noisy": middle(before, MAX_SIDE), "denoised": middle(after, MAX_SIDE)}
        self.outcome.preview = Preview(views, (before.shape[1], before.shape[0]), ", ".join(place))


def _planes_pixels(image: Image) -> int:
    height, width, _ = image.page_shape
    return height * width * sum(len(group.pages) for group in image.layout())
