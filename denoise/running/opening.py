"""Open a job's input, or its result, as images that are ready to be denoised or compared."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from denoise.io.axes import keeps_pages, renamed
from denoise.io.convert import convert
from denoise.io.files import open_image
from denoise.io.formats import FORMATS
from denoise.io.formats.containers import Selection
from denoise.io.image import Image, Stream
from denoise.io.limits import check_pixels, count_pixels
from denoise.running.jobs import Job
from denoise.running.outcome import Options
from denoise.running.spill import SpillCache
from denoise.running.unchunked import has_deep_chunks, unchunked

View = tuple[Image, Callable[[Image], Image]]  # as --axes has it, and the way back


@dataclass(frozen=True)
class Opener:
    """`reserve` waits for room for so many pixels. What is opened stays so until `held` closes."""

    job: Job
    options: Options
    reserve: Callable[[int], None]
    held: ExitStack

    def source(self) -> Image:
        selection = Selection(self.options.dataset, self.options.axes)
        return self._open(self.job.source, [each.source for each in self.job.slices], selection)

    def result(self, written: Image) -> Image:
        """Read back the output, to which an image like `written` has gone."""
        dataset = written.metadata.dataset
        selection = Selection(dataset, written.stored_axes) if dataset else Selection()
        return self._open(self.job.target, [each.target for each in self.job.slices], selection)

    def converted(self, image: Image) -> Image:
        """The input as the output's format will hold it."""
        target = self.job.format or FORMATS[str(image.metadata.format)].output
        return convert(self._with_nodata(image), target, self.options.settings.dtype)

    def parts(self, image: Image, chunked: bool = False) -> list[Image]:
        """The file's images, each ready to be read."""
        parts = [image, *image.others]
        return parts if chunked else [self._by_pages(part, part is image) for part in parts]

    def views(self, parts: list[Image]) -> list[View]:
        return [self._view(part, part is parts[0]) for part in parts]

    def _open(self, path: Path, slices: list[Path], selection: Selection) -> Image:
        if self.job.format and self.job.series:
            series = replace(self.job.series, paths=tuple(slices))
            return self.job.format.codec.open_series(series, self._admit)
        return self.held.enter_context(open_image(path, self._admit, selection))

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
            return unchunked(image, self.held.enter_context(SpillCache(self.job.target)))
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
