"""Denoise one file: open it, plan, and write its pages as they come."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.axes import keeps_pages, renamed
from denoise.io.convert import convert
from denoise.io.faults import blaming
from denoise.io.files import open_image, save
from denoise.io.formats import FORMATS
from denoise.io.image import Image, Stream
from denoise.io.limits import MAX_PIXELS, check_pixels, count_pixels
from denoise.noise.model import NoiseModel
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.plan import ImagePlan
from denoise.pipeline.settings import Settings
from denoise.running import streaming
from denoise.running.jobs import Job
from denoise.running.preview import Preview, Previewer
from denoise.running.spill import SpillCache
from denoise.running.threads import Budget, Postponed
from denoise.running.unchunked import has_deep_chunks, unchunked

Progress = Callable[[float], object]


@dataclass(frozen=True)
class Options:
    """What holds for every file of a batch."""

    settings: Settings
    overwrite: bool = False
    max_pixels: int = MAX_PIXELS
    preview: bool = False
    axes: str | None = None
    nodata: float | None = None


@dataclass
class Outcome:
    """What became of one job. `noise` has the name and the model of each group of channels."""

    job: Job
    dictionary: str = ""
    engine: str = ""
    noise: list[tuple[str, NoiseModel]] = field(default_factory=list)
    together: bool = False
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    error: str | None = None
    preview: Preview | None = None
    postponed: bool = False


def process(job: Job, options: Options, budget: Budget, progress: Progress | None) -> Outcome:
    """Do one job; `progress` is told each fraction of it. A failure is reported, not raised."""
    start, outcome = time.perf_counter(), Outcome(job)
    try:
        with budget.memory() as reserve:
            _File(outcome, options, budget, reserve, progress).denoise()
    except Postponed:
        outcome.postponed = True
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


@dataclass
class _File:
    """The work on one file, which fills in its `outcome`."""

    outcome: Outcome
    options: Options
    budget: Budget
    reserve: Callable[[int], None]
    progress: Progress | None
    n_pixels: int = 0  # in all its tiles, for the progress
    held: ExitStack = field(default_factory=ExitStack)  # the source, and temporary files

    def denoise(self) -> None:
        job = self.outcome.job
        with self.held:
            image = self.held.enter_context(open_image(job.source, self._admit))
            with blaming(job.source):
                found = FORMATS[str(image.metadata.format)]
                target = job.format or found.output
                chunked = found.chunked and target.chunked
                image = convert(self._with_nodata(image), target, self.options.settings.dtype)
                parts = [image, *image.others]
                if not chunked:
                    parts = [self._by_pages(part, part is image) for part in parts]
                views = [self._view(part, part is parts[0]) for part in parts]
            with self.budget.cores(1):
                image_plans = [analyse(view, self.options.settings) for view, _ in views]
            self._describe(views[0][0], image_plans)
            run = self._chunked if chunked else self._streamed
            first, *others = (
                restore(
                    run(view, image_plan) if image_plan.plans else view
                )  # A lone mask has none.
                for (view, restore), image_plan in zip(views, image_plans, strict=True)
            )
            self.budget.check()
            save(
                job.target, replace(first, others=tuple(others)), self.options.overwrite, self.held
            )

    def _with_nodata(self, image: Image) -> Image:
        if self.options.nodata is None:
            return image
        others = tuple(map(self._with_nodata, image.others))
        return replace(image, nodata=self.options.nodata, others=others)

    def _by_pages(self, image: Image, first: bool) -> Image:
        """Make ready to read whole pages, each decoded about once."""
        self._admit(count_pixels(image.page_shape, "YXS"))
        self.reserve(count_pixels(image.pixels.shape, image.axes))
        if has_deep_chunks(image):
            return unchunked(image, self.held.enter_context(SpillCache(self.outcome.job.target)))
        return image.loaded() if first and image.n_pages == 1 else image

    def _view(self, image: Image, first: bool) -> tuple[Image, Callable[[Image], Image]]:
        """Heed --axes. Further images of a file that it does not fit keep their own."""
        axes = self.options.axes
        if not axes or not (first or len(axes) == len(image.axes)):
            return image, lambda clean: clean
        if not keeps_pages(image, axes) and isinstance(image.pixels, Stream):
            self._admit(count_pixels(image.pixels.shape, image.axes))
        return renamed(image, axes)

    def _admit(self, n_pixels: int) -> None:
        check_pixels(n_pixels, self.options.max_pixels)
        self.reserve(n_pixels)

    def _advance(self, n_pixels: int) -> None:
        self.budget.check()
        if self.progress:
            self.progress(n_pixels / self.n_pixels)

    def _describe(self, image: Image, image_plans: list[ImagePlan]) -> None:
        plans = [plan for each in image_plans for plan in each.plans.values()]
        self.n_pixels = sum(each.n_pixels for each in image_plans)
        self.outcome.dictionary = ", ".join(dict.fromkeys(p.dictionary.name for p in plans))
        self.outcome.engine = plans[0].engine.name
        self.outcome.noise = [
            (
                f"image {number} {group.name}".strip() if len(image_plans) > 1 else group.name,
                plan.noise,
            )
            for number, each in enumerate(image_plans, 1)
            for group, plan in each.plans.items()
        ]
        self.outcome.together = any(each.axis is not None for each in image_plans)
        self.outcome.notes = (*image.notes, *dict.fromkeys(n for s in image_plans for n in s.notes))

    def _streamed(self, image: Image, image_plan: ImagePlan) -> Image:
        """The denoised image, each page made when the writer is about to need it."""
        clean = self.held.enter_context(
            streaming.denoising(image, image_plan, self.budget, self._advance, self.outcome.job)
        )
        if not self.options.preview:
            return clean
        previewer = Previewer(image, image_plan.axis)
        crops: dict[int, NDArray] = {}

        def load(index: int) -> NDArray:
            page = clean.pixels.load(index)
            if index in previewer.pages and not self.outcome.preview:
                crops[index] = previewer.crop(page)
                if len(crops) == len(previewer.pages):
                    self.outcome.preview = previewer.preview(crops.__getitem__)
            return page

        return replace(clean, pixels=replace(clean.pixels, load=load))

    def _chunked(self, image: Image, image_plan: ImagePlan) -> Image:
        """The denoised image as a Dask array, for planes of any size."""
        from denoise.running import lazy

        clean = lazy.denoise_image(image, image_plan, self._advance if self.progress else None)
        if self.options.preview and not self.outcome.preview:
            previewer = Previewer(image, image_plan.axis)
            self.outcome.preview = previewer.preview(lambda n: previewer.crop(clean.page(n)))
        return clean
