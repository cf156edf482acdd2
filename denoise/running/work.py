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
from denoise.io.limits import check_pixels, count_pixels
from denoise.io.provenance import Record, was_denoised
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.plan import ImagePlan
from denoise.running import extras, streaming
from denoise.running.jobs import Extra, Job
from denoise.running.outcome import Options, Outcome
from denoise.running.preview import Previewer
from denoise.running.spill import SpillCache
from denoise.running.threads import Budget, Postponed
from denoise.running.unchunked import has_deep_chunks, unchunked

Progress = Callable[[float], object]
View = tuple[Image, Callable[[Image], Image]]  # as --axes has it, and the way back

ALREADY_DENOISED = "was already denoised, as `denoise info` tells; the original would do better"


def process(job: Job, options: Options, budget: Budget, progress: Progress | None) -> Outcome:
    """Do one job; `progress` is told each fraction of it. A failure is reported, not raised."""
    start, outcome = time.perf_counter(), Outcome(job)
    try:
        with budget.memory() as reserve:
            _File(outcome, options, budget, reserve, progress).denoise()
    except Postponed:
        outcome.postponed = True
    except Exception as error:
        outcome = Outcome(job, "failed", _explain(error, job))
    outcome.seconds = time.perf_counter() - start
    return outcome


def _explain(error: Exception, job: Job) -> str:
    if isinstance(error, MemoryError):
        return f"{job.source}: too large for this machine's memory."
    text = " ".join(str(error).splitlines())
    if not isinstance(error, DenoiseError):
        return f"{job.source}: could not be denoised ({type(error).__name__}: {text})."
    is_named = text.startswith(tuple(f"{path}:" for path in (job.source, *job.outputs)))
    return text if is_named else f"{job.source}: {text}"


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
            image = self._open_source()
            if self._is_finished(earlier := image.metadata.provenance):
                self.outcome.status, self.outcome.reason = "skipped", "it is denoised already"
                return
            found = FORMATS[str(image.metadata.format)]
            chunked = found.chunked and (job.format or found.output).chunked
            with blaming(job.source):
                views = self._views(self._parts(self._converted(image), chunked))
            with self.budget.cores(1):
                image_plans = [analyse(view, self.options.settings) for view, _ in views]
            self._describe(views[0][0], image_plans, earlier)
            run = self._chunked if chunked else self._streamed
            results = [
                restore(run(view, plan) if plan.plans else view)  # A lone mask has no plan.
                for (view, restore), plan in zip(views, image_plans, strict=True)
            ]
            self.budget.check()
            unwritten = None
            if job.extras and found.develops:  # Its output has other units, or other pixels.
                unwritten = results = [part.loaded() for part in results]
            result = _joined(results, self.outcome.provenance)
            save(job.target, result, self.options.overwrite, self.held)
        for extra in job.extras:
            with self.held:
                self._write_extra(extra, image_plans, unwritten)

    def _write_extra(
        self, extra: Extra, image_plans: list[ImagePlan], results: list[Image] | None
    ) -> None:
        """Without `results`, read them back, so that their rounding and compression count too."""
        job = self.outcome.job
        noisy = self._parts(self._converted(self._open_source()))
        stored = results or self._parts(
            self.held.enter_context(open_image(job.target, self._admit))
        )
        clean = [extras.laid_out_like(*pair) for pair in zip(stored, noisy, strict=True)]
        if extra.kind == "residual":
            parts = [extras.residual(*pair) for pair in zip(noisy, clean, strict=True)]
        else:
            views = zip(self._views(clean), image_plans, strict=True)
            parts = [restore(extras.noise(view, plan)) for (view, restore), plan in views]
        record = self.outcome.provenance | {"holds": extra.kind}
        image = extras.fitted(_joined(parts, record), extra.format)
        self.budget.check()
        save(extra.target, image, self.options.overwrite)

    def _open_source(self) -> Image:
        return self.held.enter_context(open_image(self.outcome.job.source, self._admit))

    def _is_finished(self, record: Record | None) -> bool:
        """Whether an earlier run of a batch in place has replaced this input."""
        if not (record and self.outcome.job.is_in_place):
            return False
        is_same = record.get("settings") == self.options.recorded()
        return self.options.skip_existing or (self.options.resume and is_same)

    def _converted(self, image: Image) -> Image:
        target = self.outcome.job.format or FORMATS[str(image.metadata.format)].output
        return convert(self._with_nodata(image), target, self.options.settings.dtype)

    def _parts(self, image: Image, chunked: bool = False) -> list[Image]:
        """The file's images, each ready to be read."""
        parts = [image, *image.others]
        return parts if chunked else [self._by_pages(part, part is image) for part in parts]

    def _views(self, parts: list[Image]) -> list[View]:
        return [self._view(part, part is parts[0]) for part in parts]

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

    def _view(self, image: Image, first: bool) -> View:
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

    def _describe(self, image: Image, image_plans: list[ImagePlan], earlier: Record | None) -> None:
        self.n_pixels = sum(each.n_pixels for each in image_plans)
        self.outcome.notes = (ALREADY_DENOISED,) * was_denoised(earlier) + image.notes
        self.outcome.describe(image_plans, self.options)
        if earlier:
            self.outcome.provenance["earlier"] = earlier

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


def _joined(parts: list[Image], record: Record) -> Image:
    """The images of one file, with the record that it is to hold."""
    first, *others = parts
    return replace(first, others=tuple(others), metadata=replace(first.metadata, provenance=record))
