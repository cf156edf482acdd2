"""Find the clean reference of a noisy image."""

from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from denoise.errors import DenoiseError
from denoise.io import Image, read
from denoise.io.sources import find
from denoise.pipeline.tiling import groups


class References:
    """The clean images in a folder, by name, whatever their suffix; or one clean file."""

    def __init__(self, reference: Path) -> None:
        self.reference = reference
        self.paths = {source.name: source.path for source in find(reference)}
        self.stems = {_stem(name): path for name, path in reversed(self.paths.items())}

    def of(self, noisy: Image) -> Image:
        """Read an image's reference, and check that the two are alike."""
        path = self.paths.get(noisy.name) or self.stems.get(_stem(noisy.name))
        path = self.reference if self.reference.is_file() else path
        if path is None:
            raise DenoiseError(f"{noisy.name}: there is no image of that name in {self.reference}.")
        clean = read(path)
        if not clean.stack_shape and "C" not in noisy.axes and _shapes(clean)[0] in _shapes(noisy):
            # Repeated shots of one scene share their reference.
            pixels = np.broadcast_to(clean.pixels, noisy.stack_shape + clean.pixels.shape)
            clean = replace(clean, pixels=pixels, axes="Q" * len(noisy.stack_shape) + clean.axes)
        if _shapes(noisy) != _shapes(clean) or noisy.n_pages != clean.n_pages:
            shapes = f"{noisy.pixels.shape}, but {path} has {clean.pixels.shape}"
            raise DenoiseError(f"{noisy.name}: has shape {shapes}.")
        if noisy.limits and clean.limits and noisy.limits != clean.limits:
            ranges = f"up to {noisy.limits[1]}, but {path} up to {clean.limits[1]}"
            raise DenoiseError(f"{noisy.name}: holds values {ranges}. Save both alike.")
        page_axes = clean.axes[len(clean.stack_shape) :]
        pixels = clean.pixels.reshape(noisy.stack_shape + clean.pixels.shape[-len(page_axes) :])
        return replace(clean, pixels=pixels, axes=noisy.axes[: len(noisy.stack_shape)] + page_axes)


def _stem(name: str) -> PurePosixPath:
    return PurePosixPath(name).with_suffix("")


def _shapes(image: Image) -> list[tuple[int, ...]]:
    """Return the shape of each plane of each group."""
    page = np.broadcast_to(0, image.page_shape)
    return [page[..., group.samples].shape for group in groups(image) for _ in group.pages.flat]
