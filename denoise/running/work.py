"""Denoise one file: open it, plan, and write its pages as they come."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from denoise.errors import DenoiseError
from denoise.io.faults import blaming
from denoise.io.files import save
from denoise.io.formats import FORMATS
from denoise.io.image import Image
from denoise.io.provenance import Record, was_denoised
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.plan import ImagePlan
from denoise.running import extras, streaming
from denoise.running.jobs import Extra, Job
from denoise.running.opening import Opener
from denoise.running.outcome import Options, Outcome
from denoise.running.preview import Previewer
from denoise.running.series import save_series
from denoise.running.threads import Budget, Postponed

Progress = Callable[[float], object]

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
    paths = (job.source, *(each.source for each in job.slices), *job.outputs)
    is_named = text.startswith(tuple(f"{path}:" for path in paths))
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
    previewer: Previewer | None = None  # of its first image
    held: ExitStack = field(default_factory=ExitStack)  # the source, and temporary files

    def denoise(self) -> None:
        job = self.outcome.job
        opener = Opener(job, self.options, self.reserve, self.held)
        with self.held:
            image = opener.source()
            if self._is_finished(image.metadata.provenance):
                self.outcome.status, self.outcome.reason = "skipped", "it is denoised already"
                return
            found = FORMATS[str(image.metadata.format)]
            chunked = found.chunked and (job.format or found.output).chunked
            with blaming(job.source):
                views = opener.views(opener.parts(opener.converted(image), chunked))
            with self.budget.cores(1):
                image_plans = [analyse(view, self.options.settings) for view, _ in views]
            self._describe(image, views[0][0].notes, image_plans)
            run = self._chunked if chunked else self._streamed
            results = [
                restore(run(view, plan) if plan.plans else view)  # A lone mask has no plan.
                for (view, restore), plan in zip(views, image_plans, strict=True)
            ]
            unwritten = None
            if job.extras and found.develops:  # Its output has other units, or other pixels.
                unwritten = results = [part.loaded() for part in results]
            self._save(results)
        for extra in job.extras:
            with self.held:
                self._save(extras.make(extra, opener, image_plans, unwritten), extra)
        if self.previewer:
            self.outcome.preview = self.previewer.preview()

    def _save(self, parts: list[Image], extra: Extra | None = None) -> None:
        """Write the images of the result, or of an extra, with their record."""
        job, overwrite = self.outcome.job, self.options.overwrite
        record = self.outcome.provenance | ({"holds": extra.kind} if extra else {})
        metadata = replace(parts[0].metadata, provenance=record)
        image = replace(parts[0], others=tuple(parts[1:]), metadata=metadata)
        self.budget.check()
        if job.series:
            save_series(job, extra, image, self.outcome.kept, overwrite)
        else:
            save((extra or job).target, image, overwrite, self.held)

    def _is_finished(self, record: Record | None) -> bool:
        """Whether an earlier run of a batch in place has replaced this input."""
        if not (record and self.outcome.job.is_in_place):
            return False
        is_same = record.get("settings") == self.options.recorded()
        return self.options.skip_existing or (self.options.resume and is_same)

    def _advance(self, n_pixels: int) -> None:
        self.budget.check()
        if self.progress:
            self.progress(n_pixels / self.n_pixels)

    def _describe(self, source: Image, notes: tuple[str, ...], plans: list[ImagePlan]) -> None:
        outcome, earlier = self.outcome, source.metadata.provenance
        self.n_pixels = sum(each.n_pixels for each in plans)
        outcome.dataset = source.metadata.dataset
        outcome.notes = (ALREADY_DENOISED,) * was_denoised(earlier) + notes
        outcome.describe(plans, self.options)
        if earlier:
            outcome.provenance["earlier"] = earlier
        if self.options.skip_existing:
            outcome.kept = {each for each in outcome.job.slices if each.is_finished}

    def _streamed(self, image: Image, image_plan: ImagePlan) -> Image:
        """The denoised image, each page made when the writer is about to need it."""
        clean = self.held.enter_context(
            streaming.denoising(image, image_plan, self.budget, self._advance, self.outcome.job)
        )
        if self.options.preview and not self.previewer:
            self.previewer = Previewer(image, image_plan)
            return self.previewer.watching(clean)
        return clean

    def _chunked(self, image: Image, image_plan: ImagePlan) -> Image:
        """The denoised image as a Dask array, for planes of any size."""
        from denoise.running import lazy

        clean = lazy.denoise_image(image, image_plan, self._advance if self.progress else None)
        if self.options.preview and not self.previewer:
            # An overview would have every chunk denoised twice.
            self.previewer = Previewer(image, image_plan, overview=False)
            self.previewer.compute(clean)
        return clean
