"""Small blocks of an image, and the spectrum of the flattest, which hold nothing but noise."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from denoise.noise.samples import Window

Array = NDArray[np.floating]

MAX_BLOCKS = 12_000


def cut_blocks(windows: list[Window], size: int) -> Array:
    """Return (n, C, size, size) overlapping blocks that could show noise.

    Left out are those with missing pixels, and those with a constant row or column, which lie in a
    border, a mask, a clipped highlight or a drawing.
    """
    if min(windows[0].shape[:2]) < size:
        return np.empty((0, windows[0].shape[2], size, size))
    area = sum(window[..., 0].size for window in windows)
    # An odd step does not fall in with JPEG's grid.
    step = max(math.ceil(math.sqrt(area / MAX_BLOCKS)), size // 4) | 1
    planar = [np.ascontiguousarray(window.transpose(2, 0, 1), np.float32) for window in windows]
    views = [sliding_window_view(p, (len(p), size, size))[0, ::step, ::step] for p in planar]
    blocks = np.concatenate([view.reshape(-1, *view.shape[2:]) for view in views])
    across = (blocks != blocks[..., :1]).any(axis=(1, 3)).all(axis=1)
    down = (blocks != blocks[..., :1, :]).any(axis=(1, 2)).all(axis=1)
    return blocks[across & down & np.isfinite(blocks).all(axis=(1, 2, 3))]


def powers(blocks: Array) -> Array:
    """Return the squared DCT coefficients, flattened. White noise gives σ² for each."""
    size = blocks.shape[-1]
    waves = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    waves = (waves / np.linalg.norm(waves, axis=1, keepdims=True)).astype(np.float32)
    centred = blocks - blocks[..., :1, :1]
    coefficients = waves @ (centred.reshape(-1, size) @ waves.T).reshape(blocks.shape)
    return np.square(coefficients, out=coefficients).reshape(*blocks.shape[:-2], size * size)


def frequencies(size: int) -> Array:
    """Return the frequency of each of `powers`, where 1 is the highest along an axis."""
    return np.hypot(*np.indices((size, size))).ravel() / size


def flattest(power: Array, share: float, guide: Array | None = None) -> Array:
    """Return the mean spectrum of the flattest `share` of (n, size²) blocks, or of `guide`'s.

    Choosing and measuring on the same coefficients would find blocks whose noise happens to be
    weak. So the coefficients are split like a chessboard, and each half judges for the other.
    """
    size = math.isqrt(power.shape[1])
    frequency = frequencies(size)
    black = np.indices((size, size)).sum(axis=0).ravel() % 2 == 0
    count = min(max(round(share * len(power)), 12), len(power))
    # Pictures show most at low frequencies.
    emphasis = (frequency > 0) / (0.25 + frequency)
    spectrum = np.zeros(size * size)
    for half in (black, ~black):
        chosen = np.argsort(
            (power if guide is None else guide) @ np.float32(emphasis * ~half), kind="stable"
        )[:count]
        spectrum[half] = power[chosen].mean(axis=0)[half]
    return spectrum
