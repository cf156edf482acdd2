"""Run an engine on coefficient images: whole ones, or the many small ones of patches."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from denoise.engines import Engine
from denoise.noise.defects import GLARING, median_replaced, outliers

Array = NDArray[np.float32]

BORDER = 8  # Pixels mirrored around an image.
MOSAIC = 2**18  # Pixels given to the engine at once, which bounds its memory.
DEPTH = 64  # The same, in planes that help each other.


def denoise_images(images: Array, engine: Engine) -> Array:
    """Denoise (D, H, W) images with unit white noise; together, if the engine spans planes."""
    if len(images) == 0:
        return images
    # In a mean of many frames a hot pixel stands so far out that the engine would ring.
    glaring = outliers(images[..., None], limit=GLARING)
    sound = median_replaced(images[..., None], glaring)[..., 0]
    centre = sound.mean()
    padded = np.pad(sound - centre, [(0, 0), (BORDER, BORDER), (BORDER, BORDER)], "symmetric")
    clean = _run(padded, engine)[:, BORDER:-BORDER, BORDER:-BORDER] + centre
    return np.where(glaring[..., 0], images, clean)


def denoise_patches(patches: Array, engine: Engine) -> Array:
    """Denoise (n, D, h, w) patches, laid side by side so that the engine is called seldom.

    Their edges meet unrelated neighbours, but have little weight where patches are blended.
    """
    count, depth, height, width = patches.shape
    means = patches.mean(axis=(1, 2, 3), keepdims=True)
    clean = patches - means
    at_once = max(MOSAIC // (depth * height * width), 1)
    for start in range(0, count, at_once):
        some = clean[start : start + at_once]
        across = math.ceil(len(some) ** 0.5)
        grid = np.pad(some, [(0, -len(some) % across), (0, 0), (0, 0), (0, 0)], "wrap")
        grid = grid.reshape(-1, across, depth, height, width).transpose(2, 0, 3, 1, 4)
        mosaic = _run(grid.reshape(depth, -1, across * width), engine).reshape(grid.shape)
        some[:] = mosaic.transpose(1, 3, 0, 2, 4).reshape(-1, depth, height, width)[: len(some)]
    return clean + means


def _run(images: Array, engine: Engine) -> Array:
    margin = engine.plane_margin
    count = math.ceil(len(images) / (DEPTH if margin else 1))
    clean = np.empty_like(images)
    for start, stop in pairwise(len(images) * k // count for k in range(count + 1)):
        first = max(start - margin, 0)
        result = engine(images[first : stop + margin, ..., None])
        clean[start:stop] = result[start - first : stop - first, ..., 0]
    return clean
