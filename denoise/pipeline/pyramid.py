"""A pyramid for correlated noise, which is nearly white within each octave."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.engines import Engine

Pixels = NDArray[np.float32]
Taps = tuple[NDArray[np.intp], Pixels]  # For each new row, the old rows in it and their weights.

_OFFSETS = (np.arange(12) - 5.5) / 2
_LANCZOS = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3)
LANCZOS = (_LANCZOS / _LANCZOS.sum()).astype(np.float32)


def halve(image: Pixels) -> Pixels:
    """Low-pass an (..., H, W, C) image and keep every other row and column."""
    return _both_ways(_halving, image)


def double(image: Pixels) -> Pixels:
    """Interpolate to twice the size; on smooth images this undoes `halve`."""
    return _both_ways(_doubling, image)


def _both_ways(taps_for: Callable[[int], Taps], image: Pixels) -> Pixels:
    planes = np.ascontiguousarray(image.reshape(-1, *image.shape[-3:]), np.float32)
    for _ in range(2):
        length = planes.shape[1]
        rows, weights = taps_for(length)
        mirrored = np.pad(np.arange(length), len(LANCZOS), "symmetric")[rows + len(LANCZOS)]
        planes = _resample_and_turn(planes, mirrored, np.array(weights))
    return planes.reshape(*image.shape[:-3], *planes.shape[1:])


def _halving(length: int) -> Taps:
    rows = 2 * np.arange(length // 2)[:, None] + np.arange(-5, 7)
    return rows, np.broadcast_to(LANCZOS, rows.shape)


def _doubling(length: int) -> Taps:
    rows = (np.arange(2 * length)[:, None] + 1) // 2 + np.arange(-3, 3)
    return rows, np.resize([2 * LANCZOS[::-2], 2 * LANCZOS[-2::-2]], rows.shape)


@kernel
def _resample_and_turn(planes: Pixels, rows: NDArray[np.intp], weights: Pixels) -> Pixels:
    """Make column k of (D, H, W, C) planes from their `rows[k]`, with `weights[k]`."""
    depth, height, width, channels = planes.shape
    lines, line = planes.reshape(depth, height, -1), np.empty(width * channels, np.float32)
    turned = np.empty((depth, width, len(rows), channels), np.float32)
    for plane, k in np.ndindex(depth, len(rows)):
        line[:] = 0
        for tap in range(rows.shape[1]):
            source, weight = lines[plane, rows[k, tap]], weights[k, tap]
            for i in range(len(line)):
                line[i] += weight * source[i]
        for channel in range(channels):
            for x in range(width):
                turned[plane, x, k, channel] = line[np.uintp(x * channels + channel)]
    return turned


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
