"""Fit what the user and the file say of a whole image to each of its groups."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.axes import stored_shape
from denoise.io.image import Image, page_last
from denoise.io.parts import PARTS
from denoise.pipeline.settings import BAYER, Settings
from denoise.pipeline.tiling import Group, groups


def settings_by_group(
    image: Image, settings: Settings, found: list[Group] | None = None
) -> dict[Group, Settings]:
    """Give each group its own noise model, its own part of a map of σ, and the file's mosaic."""
    found = found or groups(image)
    if settings.mosaic in BAYER and image.bands.startswith("RGB"):
        raise DenoiseError(f"a {settings.mosaic} mosaic has one channel, but this image is RGB.")
    is_complex = image.axes[0] == image.unrelated == PARTS
    settings = replace(settings, declared_mosaic=image.mosaic, is_complex=is_complex)
    if isinstance(settings.sigma, np.ndarray):
        sigma = _laid_out(settings.sigma, image)
        return {group: replace(settings, sigma=_part(sigma, image, group)) for group in found}
    if not isinstance(settings.noise, list | tuple):
        return dict.fromkeys(found, settings)
    if len(settings.noise) != len(found):
        raise DenoiseError(
            f"noise has {len(settings.noise)} models, but the image's channels need {len(found)}."
        )
    return {g: replace(settings, noise=m) for g, m in zip(found, settings.noise, strict=True)}


def _laid_out(sigma: NDArray, image: Image) -> NDArray:
    """Return the map with the image's axes in the image's order, and always with an S axis."""
    frame, shape = image.page_shape[:2], stored_shape(image)
    if sigma.shape == frame:
        return sigma.reshape(*[1] * len(image.stack_shape), *frame, 1)
    lengths = (1,) * (len(shape) - sigma.ndim) + sigma.shape
    if len(lengths) != len(shape) or any(
        a not in (1, b) for a, b in zip(lengths, shape, strict=True)
    ):
        wanted = f"{frame}" if shape == frame else f"{frame} or {shape}"
        raise DenoiseError(
            f"sigma has shape {sigma.shape}, but must have {wanted}, or broadcast against it."
        )
    ordered = sigma.reshape(lengths).transpose(page_last(image.stored_axes or image.axes))
    return ordered if "S" in image.axes else ordered[..., None]


def _part(sigma: NDArray, image: Image, group: Group) -> NDArray | float:
    """Return a group's (planes, H, W, C) part, of length 1 along each axis on which it is even."""
    places = np.unravel_index(group.pages.ravel(), image.stack_shape) if image.stack_shape else ()
    lengths = sigma.shape[: len(places)]
    index = tuple(at if length > 1 else 0 for at, length in zip(places, lengths, strict=True))
    part = sigma[index].reshape(-1, *sigma.shape[-3:])
    part = part[..., group.samples] if part.shape[-1] > 1 else part
    for axis in range(part.ndim):
        first = part.take([0], axis)
        part = first if (part == first).all() else part
    return float(part.item()) if part.size == 1 else part
