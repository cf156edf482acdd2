"""Engines take one tile with white noise of deviation 1 and give it back clean."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError

Tile = NDArray[np.float32]

# Elad and Aharon give the noisy pixel a weight of 30 / σ, with σ on a 0-255 scale.
BLEND = 30 / 255
TUNED_STRIDE = 2  # Between patches, in training and by default.
FAST_OMP_STRIDE = 3
OMP_ON_SCALES = 0.65  # OMP drops as much energy as the noise has; a scale has only part.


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
    denoise_coarse: Callable[[Tile], Tile] | None = None  # For smaller scales, if it differs.

    def __call__(self, tile: Tile) -> Tile:
        """Denoise a (..., H, W, C) tile, even if the dictionary has other channels."""
        *planes, height, width, channels = tile.shape
        if channels > self.channels:
            return np.concatenate([self(tile[..., c : c + 1]) for c in range(channels)], axis=-1)
        extra = [(0, (self.size - length) % self.stride) for length in (height, width)]
        padded = np.pad(tile, [(0, 0)] * len(planes) + [*extra, (0, 0)], "symmetric")
        if channels < self.channels:  # Missing channels are chroma, which a grey image has none of.
            padded = np.concatenate([padded, 0 * padded, 0 * padded], axis=-1)
        return self.denoise_tile(np.ascontiguousarray(padded))[..., :height, :width, :channels]

    @property
    def coarse(self) -> "Engine":
        """The engine for a pyramid's smaller scales."""
        return replace(self, denoise_tile=self.denoise_coarse or self.denoise_tile)


def choose_engine(
    dictionary: Dictionary,
    name: str | None,
    channels: int,
    stride: int | None,
    fast: bool,
    contrast: float,
    depth: int = 1,
    correlated: bool = False,
) -> Engine:
    """Make the engine for images with `channels`, whose range is `contrast` noise deviations.

    `depth` planes may help each other, if the engine and the dictionary can do that; then the
    engine has a `plane_margin`. `correlated` noise comes in a pyramid.
    """
    name = name or _default_engine(dictionary, stride)
    if name == "tuned":
        from denoise.engines import tuned

        depth = depth if dictionary.spans_planes else 1
        situation = tuned.Situation(channels, fast, depth, correlated)
        fine = tuned.route(dictionary, situation, stride or TUNED_STRIDE)
        size = fine.first.patch.rows
        # Its passes count on their neighbours: with sparser patches they lose several decibels.
        _checked(fine.stride, min(TUNED_STRIDE, size), "for the tuned engine")
        return Engine(
            name,
            fine,
            dictionary.channels,
            tuned.MARGIN,
            size,
            fine.stride,
            plane_margin=tuned.PLANE_MARGIN if depth > 1 else 0,
            denoise_coarse=tuned.route(dictionary, situation._replace(coarse=True), fine.stride),
        )

    from denoise.engines import omp

    size = dictionary.patch_size
    stride = _checked(
        stride or min(FAST_OMP_STRIDE if fast else 1, size), size, "for these patches"
    )
    atoms = atoms_for(dictionary, channels)
    denoise_tile = partial(omp.denoise_tile, atoms=atoms, stride=stride, blend=BLEND * contrast)
    margin = 2 * math.ceil(size / 2)
    return Engine(name, denoise_tile, atoms.shape[3], margin, size, stride, OMP_ON_SCALES)


def _default_engine(dictionary: Dictionary, stride: int | None) -> str:
    """A stride that only OMP can take means OMP, on the atoms of a dictionary that was learned."""
    if "finishing" in dictionary.recipe and (stride or 0) > TUNED_STRIDE:
        return "omp"
    return "tuned" if dictionary.is_tuned else "omp"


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
