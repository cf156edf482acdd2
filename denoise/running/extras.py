"""The images that --also asks for, made a page at a time from the input and the result."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from denoise.io.convert import convert
from denoise.io.formats import Format
from denoise.io.image import Image, Metadata, Stream
from denoise.pipeline.plan import ImagePlan


def residual(noisy: Image, clean: Image) -> Image:
    """What was removed. It is 0 where pixels are missing, unless they are NaN."""
    dtype = np.result_type(noisy.pixels.dtype, np.float32)

    def load(index: int) -> NDArray:
        before, after = np.asarray(noisy.page(index)), clean.page(index)
        return np.subtract(
            before, after, out=np.zeros(before.shape), where=before != after, dtype=float
        ).astype(dtype)

    return _streamed(noisy, dtype, load)


def noise(clean: Image, image_plan: ImagePlan) -> Image:
    """The standard deviation of the noise that was found at each pixel."""
    return _streamed(clean, np.float32, lambda index: image_plan.sigma_of(index, clean.page(index)))


def laid_out_like(stored: Image, image: Image) -> Image:
    """A result that was read back, in the pages of the image that it was written from."""
    samples = image.page_shape[2]

    def load(index: int) -> NDArray:
        if stored.n_pages > image.n_pages:  # FITS has a plane for each sample
            return np.dstack([stored.page(index * samples + k) for k in range(samples)])
        page = np.asarray(stored.page(index))
        if stored.page_shape[2] == samples:
            return page
        # WebP turns grey to RGB, and drops an opaque alpha; a GIF's colours may all be grey.
        places = [stored.bands.replace("L", "R").find(b) for b in image.bands.replace("L", "R")]
        opaque = np.array([band == "A" and "A" not in stored.bands for band in image.bands])
        return np.where(opaque, image.page(index), page[..., np.maximum(places, 0)])

    return _streamed(image, stored.pixels.dtype, load)


def fitted(image: Image, target: Format) -> Image:
    """With the result's header if it has the same format, and with NaN alone for no data."""

    def plain(part: Image) -> Image:
        metadata = part.metadata
        if metadata.format != target.name:
            metadata = Metadata(scene=metadata.scene, provenance=metadata.provenance)
        nodata = None if part.nodata is None else np.nan
        return replace(part, maximum=None, nodata=nodata, metadata=metadata)

    image = replace(plain(image), others=tuple(map(plain, image.others)))
    if target.dtypes and image.pixels.dtype.name not in target.dtypes:
        wide = image
        image = _streamed(wide, np.float32, lambda index: wide.page(index).astype(np.float32))
    return convert(image, target, image.pixels.dtype)


def _streamed(like: Image, dtype: DTypeLike, load: Callable[[int], NDArray]) -> Image:
    return replace(like, pixels=Stream(like.pixels.shape, np.dtype(dtype), load))
