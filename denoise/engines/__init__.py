"""Engines take one tile with white noise of deviation 1 and give it back clean."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError

Tile = NDArray[np.float32]

# Elad and Aharon give the noisy pixel a weight of 30 / σ, with σ on a 0-255 scale.
BLEND = 30 / 255
FAST_OMP_STRIDE = 3
OMP_ON_SCALES = 0.7  # OMP drops as much energy as the noise has; a scale has only part.


@dataclass(frozen=True)
class Engine:
    """A dictionary bound to the code that applies it."""

    name: str
    denoise_tile: Callable[[Tile], Tile]
    channels: int
    margin: int  # Pixels at a tile's border that come out wrong.
    size: int
    stride: int
    on_scales: float = 1.0  # The share of the noise to assume at each scale of a pyramid.
    plane_margin: int = 0  # Planes before and after a block that it needs; 0 for a 2-D engine.

    def __call__(self, tile: Tile) -> Tile:
        """Denoise an (H, W, C) tile, whether or not C is the dictionary's number of channels."""
        height, width, channels = tile.shape
        if channels > self.channels:
            return np.dstack([self(tile[..., c : c + 1]) for c in range(channels)])
        extra = [(0, (self.size - length) % self.stride) for length in (height, width)]
        padded = np.pad(tile, [*extra, (0, 0)], "symmetric")
        # Missing channels are chroma, which a grey image has none of.
        padded = np.pad(padded, ((0, 0), (0, 0), (0, self.channels - channels)))
        return self.denoise_tile(np.ascontiguousarray(padded))[:height, :width, :channels]


def choose_engine(
    dictionary: Dictionary,
    name: str | None,
    channels: int,
    stride: int | None,
    fast: bool,
    contrast: float,
) -> Engine:
    """Make the engine for images with `channels`, whose range is `contrast` noise deviations."""
    name = name or ("tuned" if dictionary.is_tuned else "omp")
    size = dictionary.patch_size
    if name == "tuned":
        from denoise.engines import tuned

        # Its passes count on their neighbours: with sparser patches they lose several decibels.
        stride = _checked(stride or tuned.STRIDE, min(tuned.STRIDE, size), "for the tuned engine")
        passes = tuned.passes(dictionary, fast)
        denoise_tile = partial(tuned.denoise_tile, passes=passes, stride=stride)
        return Engine(name, denoise_tile, dictionary.channels, tuned.MARGIN, size, stride)

    from denoise.engines import omp

    stride = _checked(
        stride or min(FAST_OMP_STRIDE if fast else 1, size), size, "for these patches"
    )
    atoms = atoms_for(dictionary, channels)
    denoise_tile = partial(omp.denoise_tile, atoms=atoms, stride=stride, blend=BLEND * contrast)
    margin = 2 * math.ceil(size / 2)
    return Engine(name, denoise_tile, atoms.shape[3], margin, size, stride, OMP_ON_SCALES)


def _checked(stride: int, longest: int, reason: str) -> int:
    if stride > longest:
        raise DenoiseError(f"stride must be at most {longest} {reason}, not {stride}.")
    return stride


def atoms_for(dictionary: Dictionary, channels: int) -> NDArray[np.float32]:
    """Return the plain atoms; for a grey image, the luminance of the colour ones."""
    if channels >= dictionary.channels:
        return dictionary.atoms
    luminance = dictionary.atoms[..., :1]
    norms = np.sqrt(np.square(luminance).sum(axis=(1, 2, 3), keepdims=True))
    kept = norms.ravel() >= 0.5 * norms.max()
    return luminance[kept] / np.maximum(norms[kept], np.float32(1e-6))
