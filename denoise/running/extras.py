"""The images that --also asks for, made a page at a time from the input and the result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from denoise.io.convert import convert
from denoise.io.formats import Format
from denoise.io.image import Image, Metadata, Stream
from denoise.pipeline.plan import ImagePlan
from denoise.running.jobs import Extra
from denoise.running.opening import Opener


def make(
    extra: Extra, opener: Opener, image_plans: list[ImagePlan], results: list[Image] | None
) -> list[Image]:
    """An extra for each of the file's images, in the format that it will be written in.

    Without `results`, they are read back, so that their rounding and compression count too.
    """
    noisy = opener.parts(opener.converted(opener.source()))
    stored = results or opener.parts(opener.result(noisy[0]))
    clean = [_laid_out_like(*pair) for pair in zip(stored, noisy, strict=True)]
    if extra.kind == "residual":
        parts = [_residual(*pair) for pair in zip(noisy, clean, strict=True)]
    else:
        views = zip(opener.views(clean), image_plans, strict=True)
        parts = [restore(_noise(view, plan)) for (view, restore), plan in views]
    first, *others = (_fitted(part, extra.format) for part in parts)
    image = convert(replace(first, others=tuple(others)), extra.format, first.pixels.dtype)
    return [image, *image.others]


def _residual(noisy: Image, clean: Image) -> Image:
    """What was removed. It is 0 where pixels are missing, unless they are NaN."""
    dtype = np.result_type(noisy.pixels.dtype, np.float32)

    def load(index: int) -> NDArray:
        before, after = np.asarray(noisy.page(index)), clean.page(index)
        difference = np.zeros(before.shape, dtype)
        return np.subtract(before, after, difference, where=before != after, dtype=float)

    return _streamed(noisy, dtype, load)


def _noise(clean: Image, image_plan: ImagePlan) -> Image:
    """The standard deviation of the noise that was found at each pixel."""
    return _streamed(clean, np.float32, lambda index: image_plan.sigma_of(index, clean.page(index)))


def _laid_out_like(stored: Image, image: Image) -> Image:
    """A result that was read back, in the pages of the image that it was written from."""
    samples = image.page_shape[2]

    def load(index: int) -> NDArray:
        if stored.n_pages > image.n_pages:  # FITS has a plane for each sample
            return np.dstack([stored.page(index * samples + k) for k in range(samples)])
        if stored.n_pages < image.n_pages:  # three planes in MATLAB are taken for RGB
            return stored.page(index % stored.n_pages)[..., [index // stored.n_pages]]
        page = np.asarray(stored.page(index))
        if stored.page_shape[2] == samples:
            return page
        # WebP turns grey to RGB, and drops an opaque alpha; a GIF's colours may all be grey.
        places = [stored.bands.replace("L", "R").find(b) for b in image.bands.replace("L", "R")]
        opaque = np.array([band == "A" and "A" not in stored.bands for band in image.bands])
        return np.where(opaque, image.page(index), page[..., np.maximum(places, 0)])

    return _streamed(image, stored.pixels.dtype, load)


def _fitted(image: Image, target: Format) -> Image:
    """With the result's header if it has the same format, and with NaN alone for no data."""
    is_same = image.metadata.format == target.name
    metadata = image.metadata if is_same else Metadata(scene=image.metadata.scene)
    nodata = None if image.nodata is None else np.nan
    plain = replace(image, maximum=None, nodata=nodata, metadata=metadata)
    if not target.dtypes or image.pixels.dtype.name in target.dtypes:
        return plain
    return _streamed(plain, np.float32, lambda index: image.page(index).astype(np.float32))


def _streamed(like: Image, dtype: DTypeLike, load: Callable[[int], NDArray]) -> Image:
    return replace(like, pixels=Stream(like.pixels.shape, np.dtype(dtype), load))
