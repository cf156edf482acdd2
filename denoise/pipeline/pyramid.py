"""A pyramid for correlated noise, which is nearly white within each octave."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from denoise.engines import Engine

Pixels = NDArray[np.float32]

_OFFSETS = (np.arange(12) - 5.5) / 2
_LANCZOS = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3)
LANCZOS = (_LANCZOS / _LANCZOS.sum()).astype(np.float32)


def halve(image: Pixels) -> Pixels:
    """Low-pass an (..., H, W, C) image and keep every other row and column."""
    return _both_ways(_halve_rows, image)


def double(image: Pixels) -> Pixels:
    """Interpolate to twice the size; on smooth images this undoes `halve`."""
    return _both_ways(_double_rows, image)


def _both_ways(resize: Callable[[Pixels], Pixels], image: Pixels) -> Pixels:
    for axis in (-3, -2):
        image = np.moveaxis(resize(np.moveaxis(image, axis, 0)), 0, axis)
    return image


def _halve_rows(image: Pixels) -> Pixels:
    padded, length = _mirrored(image, 5), len(image) // 2 * 2
    return reduce(np.add, (w * padded[k : k + length : 2] for k, w in enumerate(LANCZOS)))


def _double_rows(image: Pixels) -> Pixels:
    padded, length = _mirrored(image, 3), len(image)
    doubled = np.empty((2 * length, *image.shape[1:]), np.float32)
    for phase in (0, 1):
        taps = enumerate(2 * LANCZOS[1 - phase :: 2][::-1], start=phase)
        doubled[phase::2] = sum(w * padded[k : k + length] for k, w in taps)
    return doubled


def _mirrored(image: Pixels, rows: int) -> Pixels:
    return np.pad(image, [(rows, rows)] + [(0, 0)] * (image.ndim - 1), "symmetric")


def trim(image: NDArray, margin: int) -> NDArray:
    """Cut a margin from all four sides of an (..., H, W, C) image."""
    height, width = image.shape[-3:-1]
    return image[..., margin : height - margin, margin : width - margin, :]


def shrinkage(levels: Pixels) -> int:
    """How many times smaller than the image the coarsest scale is."""
    return 2 ** (len(levels) - 1)


def denoise_scales(
    image: Pixels, levels: Pixels, engine: Engine, margin: int, sigma: Pixels | None = None
) -> Pixels:
    """Denoise from coarse to fine, each scale and channel at its own row of `levels`.

    The image comes with `margin` pixels to spare at the coarsest scale, and goes back with
    `margin` at the finest. `sigma` is a factor on the levels for each of its pixels.
    """
    fine = finest_scale(image, levels, engine, margin, sigma)
    if sigma is None:
        return engine(fine) * levels[0]
    return engine(fine, trim(sigma, margin * (shrinkage(levels) - 1))) * levels[0]


def finest_scale(
    image: Pixels, levels: Pixels, engine: Engine, margin: int, sigma: Pixels | None = None
) -> Pixels:
    """Return what the engine is given last: the image, its smaller scales clean, in noise units."""
    spare = margin * (shrinkage(levels) - 1)
    fine = trim(image, spare)
    if len(levels) > 1:
        coarse, coarse_sigma = halve(image), None if sigma is None else _halve_sigma(sigma)
        clean = denoise_scales(coarse, levels[1:], engine.coarse, margin, coarse_sigma)
        fine = fine + trim(double(clean - trim(coarse, (spare - margin) // 2)), margin)
    return fine / levels[0]


def _halve_sigma(sigma: Pixels) -> Pixels:
    variances = [sigma[..., y::2, x::2, :] ** 2 for y in (0, 1) for x in (0, 1)]
    return np.sqrt(np.mean(variances, axis=0))
